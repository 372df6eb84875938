//go:build unix && long

package e2e

import (
	"io"
	"log/slog"

	"github.com/carousel-log/carousel"
)

// A sentence is a machine whose state is its entries, joined.
type sentence struct{ text []byte }

func (s *sentence) Apply(_ uint64, entry []byte) string {
	s.text = append(s.text, entry...)
	return string(s.text)
}
func (s *sentence) Snapshot(w io.Writer) error         { _, err := w.Write(s.text); return err }
func (s *sentence) Restore(from io.Reader) (err error) { s.text, err = io.ReadAll(from); return err }

func (released) writeApplication(c *testbed) {
	equal(c.t, c.runSentence("a red", " ring"), "a red ring")
}

func (released) carryOnApplication(c *testbed) {
	contains(c.t, c.run("audit", replicaDir(0)), "snapshot matches")
	equal(c.t, c.runSentence(", years later"), "a red ring, years later")
}

// runSentence embeds replica 0 while it appends, and returns the last result.
func (c *testbed) runSentence(entries ...string) (result string) {
	replica, err := carousel.Start(c.path(replicaDir(0)), &sentence{}, carousel.Options{Logger: slog.New(slog.DiscardHandler)})
	check(c.t, err)
	defer func() { check(c.t, replica.Shutdown(c.t.Context())) }()
	for _, entry := range entries {
		result, err = replica.Append(c.t.Context(), []byte(entry))
		check(c.t, err)
	}
	return result
}
