package config

import (
	"bytes"
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/carousel-log/carousel/internal/base/printable"
)

const (
	// maxPieceBytes is the most that is parsed at once. A larger file was written
	// by a program, with each setting on one line, and is parsed a line at a time.
	maxPieceBytes = 1 << 20
	// maxItems bounds the tables and the items of lists in a file.
	maxItems = 500_000
	// maxFreeNames bounds the names that the user chooses, as under [tokens].
	maxFreeNames = 5000
	maxNameBytes = 80
)

// A scan stops at the first unknown setting, and at more of anything than a real file
// has. It goes before the decoder, whose time grows with the square of a table's size.
type scan struct {
	root, table      place
	parser           unstable.Parser
	linesBefore      int // the piece
	items, freeNames int
}

// A place is a setting, with the type that it fills.
type place struct {
	name string
	kind reflect.Type
}

func scanTOML(text []byte, settings reflect.Type) error {
	s := &scan{root: place{kind: settings}, table: place{kind: settings}}
	if len(text) <= maxPieceBytes {
		return s.piece(text) // The decoder says more of a mistake in the syntax.
	}
	for line := range bytes.Lines(text) {
		if len(line) > maxPieceBytes {
			return fmt.Errorf("line %d is longer than 1 MiB", s.linesBefore+1)
		}
		if err := s.piece(line); err != nil {
			return err
		}
		if s.linesBefore++; s.parser.Error() != nil {
			return fmt.Errorf("line %d is not a whole setting, as each must be in a file of more than 1 MiB", s.linesBefore)
		}
	}
	return nil
}

func (s *scan) piece(text []byte) (err error) {
	for s.parser.Reset(text); err == nil && s.parser.NextExpression(); {
		if node := s.parser.Expression(); node.Kind == unstable.KeyValue {
			err = s.setting(s.table, node)
		} else if s.table, err = s.enter(s.root, node); err == nil {
			err = s.count()
		}
	}
	return err
}

func (s *scan) setting(table place, node *unstable.Node) error {
	at, err := s.enter(table, node)
	if err != nil {
		return err
	}
	// The format is written first: a newer file's unknown settings are not typing mistakes.
	if at.name == "format" && node.Value().Kind == unstable.Integer {
		if format, _ := strconv.Atoi(string(node.Value().Data)); format > s.newest() {
			return fmt.Errorf("it has format %d, and this release reads up to %d; use a newer carousel", format, s.newest())
		}
	}
	return s.value(at, node.Value())
}

// newest returns the last format of this kind of file that the release reads.
func (s *scan) newest() int {
	if s.root.kind == reflect.TypeFor[clusterFile]() || s.root.kind == reflect.TypeFor[proposalFile]() {
		return thirdFormat
	}
	return Format
}

func (s *scan) value(at place, node *unstable.Node) (err error) {
	for children := node.Children(); err == nil && children.Next(); {
		if child := children.Node(); child.Kind == unstable.KeyValue {
			err = s.setting(at, child)
		} else if err = s.count(); err == nil {
			err = s.value(at, child)
		}
	}
	return err
}

func (s *scan) count() error {
	if s.items++; s.items > maxItems {
		return fmt.Errorf("it has more than %d tables and items", maxItems)
	}
	return nil
}

// enter follows the key of a node, which may have several parts.
func (s *scan) enter(at place, node *unstable.Node) (place, error) {
	for parts := node.Key(); parts.Next(); {
		name, table := string(parts.Node().Data), element(at.kind)
		if at.name = strings.TrimPrefix(at.name+"."+name, "."); table.Kind() == reflect.Map {
			at.kind, s.freeNames = table.Elem(), s.freeNames+1
		} else {
			at.kind = fieldType(table, name)
		}
		if at.kind == nil {
			name = printable.Clip(at.name, maxNameBytes)
			return at, fmt.Errorf("line %d: unknown setting %q; did you mean %q?", //nolint:revive,staticcheck // It is a question.
				s.line(parts.Node()), name, nearest(name, settingNames(s.root.kind, "")))
		} else if s.freeNames > maxFreeNames {
			return at, fmt.Errorf("line %d: the table has more than %d settings", s.line(parts.Node()), maxFreeNames)
		}
	}
	return at, nil
}

func (s *scan) line(key *unstable.Node) int {
	return s.linesBefore + s.parser.Shape(key.Raw).Start.Line
}

func element(kind reflect.Type) reflect.Type {
	for kind.Kind() == reflect.Slice || kind.Kind() == reflect.Pointer {
		kind = kind.Elem()
	}
	return kind
}

// fieldType returns nil if the table has no such setting. Like the decoder, it ignores case.
func fieldType(table reflect.Type, name string) reflect.Type {
	if table.Kind() != reflect.Struct {
		return nil
	}
	for field := range table.Fields() {
		if field.Anonymous {
			if kind := fieldType(field.Type, name); kind != nil {
				return kind
			}
		} else if tag := settingName(field); tag != "" && strings.EqualFold(tag, name) {
			return field.Type
		}
	}
	return nil
}

func settingName(field reflect.StructField) string {
	name, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
	return strings.TrimPrefix(name, "-")
}
