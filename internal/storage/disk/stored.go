package disk

import (
	"slices"
	"strings"
)

// Stored is List without the hidden files that other programs leave on a new volume.
func (d *Dir) Stored() ([]string, error) {
	names, err := d.List()
	return slices.DeleteFunc(names, func(name string) bool { return strings.HasPrefix(name, ".") }), err
}
