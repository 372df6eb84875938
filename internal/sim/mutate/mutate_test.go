package mutate

import (
	"go/parser"
	"go/token"
	"strings"
	"testing"
)

func source(t *testing.T) string {
	t.Helper()
	root, err := FindSource(".")
	if err != nil {
		t.Fatal(err)
	}
	return root
}

func TestEveryMutationStillFitsTheSource(t *testing.T) {
	named := map[string]bool{}
	for _, mutation := range All() {
		if named[mutation.Name] {
			t.Errorf("two mutations are called %s", mutation.Name)
		}
		named[mutation.Name] = true
		files, err := mutation.Apply(source(t))
		if err != nil {
			t.Error(err)
		}
		for path, text := range files {
			if _, err := parser.ParseFile(token.NewFileSet(), path, text, 0); err != nil {
				t.Errorf("%s: %v", mutation.Name, err)
			}
		}
	}
}

func TestAnEditThatDoesNotFitIsAnError(t *testing.T) {
	for _, old := range []string{"no such text", "func "} {
		stale := Mutation{Name: "stale", Edits: []Edit{{state, old, ""}}}
		if _, err := stale.Hunt(t.Context(), source(t), 1); err == nil || !strings.Contains(err.Error(), "out of date") {
			t.Errorf("replacing %q gave %v", old, err)
		}
	}
}

func TestADirectoryOutsideTheSourceIsRefused(t *testing.T) {
	if root, err := FindSource("/"); err == nil {
		t.Errorf("found %s", root)
	}
}
