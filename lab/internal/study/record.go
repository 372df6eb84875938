package study

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/probe"
	"github.com/carousel-log/carousel/lab/internal/system"
)

const (
	resultsFile = "results.json"
	studyFile   = "study.json"
)

// A Record is all that a study's directory holds.
type Record struct {
	Began      time.Time  `json:"began"`
	Conditions Conditions `json:"conditions"`
	// Hardware lists each kind of machine once.
	Hardware []host.Hardware `json:"hardware"`
	Paths    []probe.Path    `json:"paths,omitempty"`
	Results  []Result        `json:"-"`
}

// Load reads a study's directory.
func Load(dir string) (*Record, error) {
	r := &Record{}
	if err := ReadJSON(filepath.Join(dir, studyFile), r); err != nil {
		return nil, err
	}
	return r, ReadJSON(filepath.Join(dir, resultsFile), &r.Results)
}

// resume loads the directory's study, or begins one.
func resume(dir string, conditions Conditions) (*Record, error) {
	r, err := Load(dir)
	if _, absent := os.Stat(filepath.Join(dir, resultsFile)); errors.Is(absent, fs.ErrNotExist) {
		return &Record{Began: time.Now().UTC().Truncate(time.Second), Conditions: conditions, Results: []Result{}}, os.MkdirAll(dir, 0o755)
	} else if err != nil {
		return nil, fmt.Errorf("cannot resume the study in %s, so choose another --out: %w", dir, err)
	}
	if name := difference(r.Conditions, conditions); name != "" {
		return nil, fmt.Errorf("%s holds a study with another %s; repeat its flags to resume it, or choose another --out", dir, name)
	}
	return r, nil
}

// difference names a condition that differs, if one does.
func difference(was, now Conditions) string {
	var fields [2]map[string]json.RawMessage
	for i, conditions := range []Conditions{was, now} {
		text, _ := json.Marshal(conditions) // Validate has refused all that could fail.
		_ = json.Unmarshal(text, &fields[i])
	}
	if was.Network != now.Network {
		return "network"
	}
	for _, name := range append(slices.Sorted(maps.Keys(fields[0])), slices.Sorted(maps.Keys(fields[1]))...) {
		if !bytes.Equal(fields[0][name], fields[1][name]) {
			return name
		}
	}
	return ""
}

// Find returns a system's result at a size.
func (r *Record) Find(name string, replicas int) (Result, bool) {
	i := slices.IndexFunc(r.Results, func(result Result) bool { return result.System == name && result.Replicas == replicas })
	if i < 0 {
		return Result{}, false
	}
	return r.Results[i], true
}

// below returns a system's result at the next smaller size that it has.
func (r *Record) below(name string, replicas int) (smaller Result) {
	for _, result := range r.Results {
		if result.System == name && result.Replicas < replicas {
			smaller = result
		}
	}
	return smaller
}

// put keeps the results in the order of the systems, and then by size.
func (r *Record) put(result Result) {
	names := system.Names()
	place, found := slices.BinarySearchFunc(r.Results, result, func(a, b Result) int {
		return cmp.Or(slices.Index(names, a.System)-slices.Index(names, b.System), a.Replicas-b.Replicas)
	})
	if found {
		r.Results[place] = result
	} else {
		r.Results = slices.Insert(r.Results, place, result)
	}
}

func (r *Record) save(dir string) error {
	if err := WriteJSON(filepath.Join(dir, studyFile), r); err != nil {
		return err
	}
	return WriteJSON(filepath.Join(dir, resultsFile), r.Results)
}

// ReadJSON names the file in its errors.
func ReadJSON[T any](path string, value *T) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(text, value); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// WriteJSON replaces a file whole, so that an interruption loses no result.
func WriteJSON[T any](path string, value T) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return files.Replace(path, append(text, '\n'), config.Public)
}
