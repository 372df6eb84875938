package mutate

import (
	"context"
	"fmt"
	"regexp"
)

// Tests are the Go tests that must notice a mutation, where random seeds would
// not: it lies outside the engine, or takes a scene that a test directs.
type Tests struct {
	Package string // a directory of the module
	Run     string // as for go test -run
}

var failedTest = regexp.MustCompile(`(?m)^--- FAIL: (\S+)`)

// run counts only a test that fails, and so not a mutant that does not compile.
func (t Tests) run(ctx context.Context, root, overlay string) (Catch, error) {
	report, err := output(ctx, root, "go", "test", "-overlay", overlay, "-vet=off", "-failfast", "-run", t.Run, "./"+t.Package)
	if failed := failedTest.FindSubmatch(report); failed != nil {
		return Catch{Test: string(failed[1])}, nil
	} else if err != nil {
		return Catch{}, fmt.Errorf("cannot test a mutant: %w%s", err, report)
	}
	return Catch{}, nil
}
