// Package config reads and writes the files that describe a cluster, a replica
// and a client. It links no storage and no network code.
package config

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
	"github.com/pelletier/go-toml/v2"

	"github.com/carousel-log/carousel/internal/base/textfile"
)

// Format is the version of the settings files that this release writes.
const Format = 1

// thirdFormat marks a file whose members tolerate a third, or once did. A release
// that does not know that rule then says that it is too old.
const thirdFormat = 2

// ReadTOML fills settings from the file at path. An unknown setting is an error
// that gives its line and the nearest known one, and a newer format is refused.
func ReadTOML[T any](path string, settings *T) error {
	text, err := textfile.Read(path)
	if err != nil {
		return err
	}
	return inFile(path, parseTOML(text, settings))
}

func inFile(path string, err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func parseTOML[T any](text []byte, settings *T) error {
	if err := scanTOML(text, reflect.TypeFor[T]()); err != nil {
		return err
	}
	err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(settings)
	if malformed, ok := errors.AsType[*toml.DecodeError](err); ok {
		return malformedSetting(malformed, text)
	}
	return err
}

func malformedSetting(err *toml.DecodeError, text []byte) error {
	line, column := err.Position()
	// The line itself is not quoted, since it may hold a token.
	cause := strings.TrimPrefix(err.Error(), "toml: ")
	if strings.HasPrefix(cause, "cannot decode TOML ") {
		cause = "this setting takes no " + strings.Fields(cause)[3]
	}
	// The decoder would name a curly quote or a no-break space by its first byte.
	if r := runeAt(text, line, column); r >= utf8.RuneSelf && strings.Contains(cause, "U+") {
		cause = fmt.Sprintf("%#U cannot stand there; use plain spaces and straight quotes", r)
	}
	if key := err.Key(); len(key) > 0 {
		cause = strings.Join(key, ".") + ": " + cause
	}
	return fmt.Errorf("line %d: %s", line, cause)
}

// runeAt counts lines, and bytes in a line, from 1.
func runeAt(text []byte, line, column int) rune {
	for ; line > 1; line-- {
		_, text, _ = bytes.Cut(text, []byte("\n"))
	}
	r, _ := utf8.DecodeRune(text[min(max(column-1, 0), len(text)):])
	return r
}

// nearest weighs the last part of a name most, so that it also finds a setting
// that was put under the wrong heading.
func nearest(name string, known []string) (best string) {
	last := func(name string) string { return name[strings.LastIndex(name, ".")+1:] }
	least := -1
	for _, candidate := range known {
		distance := levenshtein.ComputeDistance(name, candidate) + 4*levenshtein.ComputeDistance(last(name), last(candidate))
		if least < 0 || distance < least {
			best, least = candidate, distance
		}
	}
	return best
}

func settingNames(table reflect.Type, prefix string) (names []string) {
	if table = element(table); table.Kind() != reflect.Struct {
		return nil
	}
	for field := range table.Fields() {
		switch name := settingName(field); {
		case field.Anonymous:
			names = append(names, settingNames(field.Type, prefix)...)
		case name != "":
			names = append(append(names, prefix+name), settingNames(field.Type, prefix+name+".")...)
		}
	}
	return names
}

// FormatTOML returns settings as text under a comment of one line.
func FormatTOML[T any](comment string, settings T) []byte {
	text, err := toml.Marshal(settings)
	if err != nil {
		panic(err) // Only a type that TOML cannot hold fails, whatever its value.
	}
	return append([]byte("# "+comment+"\n"), text...)
}
