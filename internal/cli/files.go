package cli

import (
	"fmt"
	"os"

	"golang.org/x/term"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// openInput opens the one file named, or standard input if there is none or it is "-".
func openInput(arguments []string) (*os.File, error) {
	if len(arguments) == 0 || arguments[0] == "-" {
		return os.Stdin, nil
	}
	return os.Open(arguments[0])
}

// readInput returns all of a file or of standard input, and what a message calls it.
func readInput(path string) (data []byte, name string, err error) {
	input, err := openInput([]string{path})
	if err != nil {
		return nil, "", err
	}
	defer input.Close()
	if name = input.Name(); input == os.Stdin {
		name = "standard input"
	}
	data, err = files.ReadAll(input)
	return data, name, err
}

// regularSize returns -1 for a pipe or a terminal.
func regularSize(file *os.File) int64 {
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		return info.Size()
	}
	return -1
}

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// writeNewFile writes a public file unless there is one of that name.
func writeNewFile(path string, text []byte) error {
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s already exists, and is never overwritten; choose another --out", path)
	}
	return files.Replace(path, text, config.Public)
}
