//go:build unix && long

package e2e

import (
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/checkpoint"
)

// policyFile is what an auditor was given when the archive was written.
const policyFile = "policy.txt"

// checkSignatures asks for more than the policy does: the signature of every key in it.
func (s *shell) checkSignatures(signed string) error {
	var keys []note.Verifier
	for line := range strings.Lines(s.read(policyFile)) {
		switch fields := strings.Fields(line); {
		case strings.HasPrefix(line, "log "):
			key, err := note.NewVerifier(fields[1])
			check(s.t, err)
			keys = append(keys, key)
		case strings.HasPrefix(line, "witness "):
			key, err := checkpoint.ParseCosigner(fields[2])
			check(s.t, err)
			keys = append(keys, key)
		}
	}
	opened, err := note.Open([]byte(signed), note.VerifierList(keys...))
	if err == nil && len(opened.Sigs) < len(keys) {
		return fmt.Errorf("only %d of the policy's %d keys have signed", len(opened.Sigs), len(keys))
	}
	return err
}

// checkProof verifies a tlog-proof of an entry, and returns the root that it leads to.
func (s *shell) checkProof(proof, entry string) tlog.Hash {
	s.t.Helper()
	head, signed, _ := strings.Cut(proof, "\n\n")
	check(s.t, s.checkSignatures(signed))
	point, err := checkpoint.Parse([]byte(signed))
	check(s.t, err)

	lines := strings.Split(head, "\n")
	record, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(lines[1], "extra "))
	check(s.t, err)
	equal(s.t, string(record[len(merkle.Salt{}):]), entry)
	index, err := strconv.ParseInt(strings.TrimPrefix(lines[2], "index "), 10, 64)
	check(s.t, err)
	var path tlog.RecordProof
	for _, line := range lines[3:] {
		hash, err := tlog.ParseHash(line)
		check(s.t, err)
		path = append(path, hash)
	}
	root := tlog.Hash(point.Root)
	check(s.t, tlog.CheckRecord(path, int64(point.Length), root, index, tlog.RecordHash(record)))
	return root
}
