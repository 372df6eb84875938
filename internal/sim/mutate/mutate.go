// Package mutate shows that the simulator can fail. It builds the simulator on
// copies of source files that each break one rule, and looks for a seed that
// notices. The source tree is never written to.
package mutate

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
)

const searchPackage = "internal/sim/mutate/search"

// A Catch is the first seed that broke a rule of safety, or the first test that
// failed. It is zero if the mutant survived.
type Catch struct {
	Seed         uint64
	Test         string
	Rule, Detail string
}

// FindSource returns the root of the checkout that holds a directory.
func FindSource(directory string) (string, error) {
	start, err := filepath.Abs(directory)
	for root := start; err == nil; root = filepath.Dir(root) {
		if _, err := os.Stat(filepath.Join(root, searchPackage)); err == nil {
			return root, nil
		} else if root == filepath.Dir(root) {
			break
		}
	}
	return "", errors.Join(err, fmt.Errorf("%s is not inside Carousel's source, which the mutations are applied to", start))
}

// Apply returns the mutated text of each file that changes, by its path.
func (m Mutation) Apply(root string) (map[string]string, error) {
	files := map[string]string{}
	for _, edit := range m.Edits {
		path := filepath.Join(root, edit.File)
		if _, read := files[path]; !read {
			text, err := os.ReadFile(path)
			if err != nil {
				return nil, err
			}
			files[path] = string(text)
		}
		if count := strings.Count(files[path], edit.Old); count != 1 {
			return nil, fmt.Errorf("mutation %s is out of date: %s has %q %d times, and not once", m.Name, edit.File, edit.Old, count)
		}
		files[path] = strings.Replace(files[path], edit.Old, edit.New, 1)
	}
	return files, nil
}

// Hunt builds the mutant with the go command, and runs seeds from 1 on until one
// catches it, or else the tests that the mutation names.
func (m Mutation) Hunt(ctx context.Context, root string, seeds uint64) (catch Catch, err error) {
	scratch, err := os.MkdirTemp("", "carousel-mutant-")
	if err != nil {
		return catch, err
	}
	defer os.RemoveAll(scratch)
	overlay, err := m.writeOverlay(root, scratch)
	if err != nil {
		return catch, err
	}
	if m.Tests != (Tests{}) {
		return m.Tests.run(ctx, root, overlay)
	}
	program := filepath.Join(scratch, "search.exe")
	if _, err := output(ctx, root, "go", "build", "-buildvcs=false", "-overlay", overlay, "-o", program, "./"+searchPackage); err != nil {
		return catch, fmt.Errorf("cannot build mutant %s: %w", m.Name, err)
	}
	answer, err := output(ctx, root, program, strconv.FormatUint(seeds, 10), strconv.Itoa(int(m.tolerate())))
	if err != nil {
		return catch, fmt.Errorf("cannot run mutant %s: %w", m.Name, err)
	}
	return catch, json.Unmarshal(answer, &catch)
}

func (m Mutation) writeOverlay(root, scratch string) (string, error) {
	files, err := m.Apply(root)
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for path, text := range files {
		overlay.Replace[path] = filepath.Join(scratch, fmt.Sprint(len(overlay.Replace), ".go"))
		err = errors.Join(err, os.WriteFile(overlay.Replace[path], []byte(text), 0o600))
	}
	encoded, encoding := json.Marshal(overlay)
	path := filepath.Join(scratch, "overlay.json")
	return path, errors.Join(err, encoding, os.WriteFile(path, encoded, 0o600))
}

func output(ctx context.Context, directory, program string, arguments ...string) ([]byte, error) {
	command := exec.CommandContext(ctx, program, arguments...)
	command.Dir = directory
	result, err := command.Output()
	if exit := new(exec.ExitError); errors.As(err, &exit) {
		err = fmt.Errorf("%w\n%s", err, exit.Stderr)
	}
	return result, err
}
