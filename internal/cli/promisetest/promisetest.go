// Package promisetest holds what Carousel offers to the lists of promises in testdata.
package promisetest

import (
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Check fails unless the list has a line for each thing on offer, and no other. Lines are only ever added to a list.
func Check(t *testing.T, list string, offered []string) {
	t.Helper()
	text, err := os.ReadFile(list)
	require.NoError(t, err)
	promised := strings.Split(strings.TrimSpace(string(text)), "\n")
	for _, line := range promised {
		assert.True(t, slices.Contains(offered, line), "a breaking change: this is gone or altered:\n%s", line)
	}
	for _, line := range offered {
		assert.True(t, slices.Contains(promised, line), "this is new; add it to %s if it can be kept for good:\n%s", list, line)
	}
}

// Commands lists a command, all below it, and their flags. It leaves out those that only the program itself uses.
func Commands(command *cobra.Command) []string {
	if command.Hidden {
		return nil
	}
	lines := []string{command.CommandPath()}
	command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if !flag.Hidden || flag.Deprecated != "" {
			lines = append(lines, command.CommandPath()+" --"+flag.Name)
		}
	})
	for _, child := range command.Commands() {
		lines = append(lines, Commands(child)...)
	}
	return lines
}

// Fields lists the names that a tag such as json gives to the fields of T, and of what T holds.
func Fields[T any](prefix, tag string) []string {
	return fields(prefix+" ", tag, reflect.TypeFor[T]())
}

func fields(prefix, tag string, of reflect.Type) (lines []string) {
	switch of.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Map:
		return fields(prefix, tag, of.Elem())
	case reflect.Struct:
		for field := range of.Fields() {
			if name, _, _ := strings.Cut(field.Tag.Get(tag), ","); name != "" && name != "-" {
				lines = append(append(lines, prefix+name), fields(prefix+name+".", tag, field.Type)...)
			} else if field.Anonymous {
				lines = append(lines, fields(prefix, tag, field.Type)...)
			}
		}
	}
	return lines
}
