//go:build unix && long

package e2e

import (
	"maps"
	"regexp"
	"strings"
	"testing"
)

// A step is a command in one of a page's console blocks, with the output that the page shows for it.
type step struct{ prompt, command, output string }

var (
	consoleBlock = regexp.MustCompile("(?s)```console\n(.*?)```")
	// A command follows a prompt such as "$ " or "paris$ ", and goes on after a line that ends in a backslash.
	typedCommand = regexp.MustCompile(`(?m)^([a-z]*)\$ ((?:.*\\\n)*.*)\n`)
	errorLine    = regexp.MustCompile(`(?m)^carousel: `)
)

func parseSteps(page string) (steps []step) {
	for _, block := range consoleBlock.FindAllStringSubmatch(page, -1) {
		outputs := typedCommand.Split(block[1], -1)[1:]
		for i, typed := range typedCommand.FindAllStringSubmatch(block[1], -1) {
			steps = append(steps, step{typed[1], typed[2], outputs[i]})
		}
	}
	return steps
}

// fails says whether the page shows an error, in which case the command must exit with one.
func (s step) fails() bool { return errorLine.MatchString(steady(s.output)) }

// unsteady is what differs between two runs, other than random values, and what is compared in its place.
var unsteady = []struct {
	pattern *regexp.Regexp
	with    string
}{
	{regexp.MustCompile(`(?m)^carousel: warning: passing over .*\n`), ""},
	{regexp.MustCompile(`(?m)^(\d+ +)sequencer `), "${1}voter "},
	{regexp.MustCompile(`configuration \d+`), "configuration 0"},
	{regexp.MustCompile(` +`), " "},
	{regexp.MustCompile(`, `), ","}, // Protobuf's JSON has this space in some builds.
}

func steady(output string) string {
	for _, part := range unsteady {
		output = part.pattern.ReplaceAllString(output, part.with)
	}
	return output
}

// randomValues maps the keys and fingerprints on a page to those of this run.
type randomValues map[string]string

var (
	randomValue = regexp.MustCompile(`\b[0-9a-f]{8,}\b`)
	// omissions turns the "..." of a quoted text into patterns: a line of its own is any lines, and otherwise it is any text.
	omissions = strings.NewReplacer("\n"+`\.\.\.`+"\n", `\n(?:.*\n)*`, ` \.\.\.`, `.*`, `\.\.\.`, `.*`)
)

// match says whether a command printed what the page shows. If so, it remembers the values that it met for the first time.
func (known randomValues) match(shown, printed string) bool {
	shown = "\n" + steady(shown)
	pattern := randomValue.ReplaceAllStringFunc(omissions.Replace(regexp.QuoteMeta(shown)), func(value string) string {
		return "(" + strings.Repeat("[0-9a-f]", len(value)) + ")"
	})
	found := regexp.MustCompile(`\A` + pattern + `\z`).FindStringSubmatch("\n" + steady(printed))
	if found == nil {
		return false
	}
	values := maps.Clone(known)
	for i, value := range randomValue.FindAllString(shown, -1) {
		if before, met := values[value]; met && before != found[i+1] {
			return false
		}
		values[value] = found[i+1]
	}
	maps.Copy(known, values)
	return true
}

// fill puts this run's values into a command.
func (known randomValues) fill(command string) string {
	return randomValue.ReplaceAllStringFunc(command, func(value string) string { return known[value] })
}

func TestManualComparesStrictly(t *testing.T) {
	known := randomValues{}
	for _, c := range []struct {
		shown, printed string
		matches        bool
	}{
		{"key 0123abcd\n", "key 99887766\n", true},
		{"again 0123abcd\n", "again 99887767\n", false},
		{"0\n", "1\n", false},
		{"", "a warning\n", false},
		{"a\n", "a\nb\n", false},
		{"a ...\n", "a and more\n", true},
		{"a ...\n", "a\nb\n", false},
		{"...\nz\n", "x\ny\nz\n", true},
		{"a\n...\nz\n", "a\ny\n", false},
	} {
		if known.match(c.shown, c.printed) != c.matches {
			t.Errorf("matching %q against %q did not give %t", c.printed, c.shown, c.matches)
		}
	}
	equal(t, known.fill("join 0123abcd"), "join 99887766")
}
