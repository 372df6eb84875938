package cli

import (
	"fmt"
	"io"
	"slices"

	"github.com/dustin/go-humanize/english"

	"github.com/carousel-log/carousel/internal/remote"
)

// A keysView says how far back idempotency keys reach. It is zero if no replica said.
type keysView struct {
	Keys     uint64 `json:"keys"`
	KeyLimit uint64 `json:"key_limit"`
	KeysFrom uint64 `json:"keys_from"`
}

// newKeysView takes the (F+1)-th highest of each figure, which F liars cannot raise.
func newKeysView(report *remote.Report) keysView {
	vouched := func(figure func(remote.ReplicaStatus) uint64) uint64 {
		var figures []uint64
		for _, replica := range report.Replicas {
			if replica.GetKeyLimit() > 0 && replica.Epoch == report.Ring.Epoch {
				figures = append(figures, figure(replica))
			}
		}
		if slices.Sort(figures); len(figures) == 0 {
			return 0
		}
		return figures[max(0, len(figures)-1-report.Ring.Faulty())]
	}
	return keysView{vouched(remote.ReplicaStatus.GetKeys), vouched(remote.ReplicaStatus.GetKeyLimit), vouched(remote.ReplicaStatus.GetKeysFrom)}
}

func (v *statusView) printKeys(out io.Writer) {
	if v.Keys == 0 {
		return
	}
	reach, counted := "for the whole log", english.PluralWord(int(v.Keys), "keyed request is", "keyed requests are")
	if v.KeysFrom > 0 {
		reach = fmt.Sprintf("from index %d on", v.KeysFrom)
	}
	if v.Format < 2 {
		counted = english.PluralWord(int(v.Keys), "request, with or without a key, is", "requests, with or without a key, are")
	}
	fmt.Fprintf(out, "\nIdempotency keys hold %s: %d %s remembered, of at most %d.\n", reach, v.Keys, counted, v.KeyLimit)
}
