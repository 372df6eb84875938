package remote

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/carousel-log/carousel/internal/log/checkpoint"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/rpc"
)

// maxClockLead is how far in the future a cosignature may lie. Verifiers may refuse a checkpoint for such a one.
const maxClockLead = time.Minute

type cosignature struct {
	peer *peer
	line note.Signature
	err  error
}

// Cosign returns from F+1 up to most cosignatures of the present voters. It asks
// them all, and once it has enough it gives the others only a moment.
func (c *Cluster) Cosign(ctx context.Context, point checkpoint.Checkpoint, most int) ([]note.Signature, error) {
	ctx, cancel := c.bind(ctx)
	defer cancel()
	v := c.view.Load()
	needed := v.ring.Faulty() + 1
	voters, err := c.candidates(v, polling)
	if err != nil {
		return nil, err
	} else if needed > most {
		return nil, fmt.Errorf("a checkpoint needs %d members' cosignatures, and has room for %d", needed, most)
	}
	ctx, stop := context.WithTimeoutCause(ctx, c.patience(), errSilent)
	defer stop()
	answers, lines, failed := make(chan cosignature, len(voters)), map[cluster.ID]note.Signature{}, failures{}
	for _, p := range voters {
		go func() { answers <- p.cosign(ctx, checkpoint.Member(v.ring.Cluster, p.Member), point) }()
	}
	for range voters {
		a := <-answers
		if a.err != nil {
			if failed[a.peer.ID] = a.err; errors.Is(a.err, ErrLie) {
				c.passOver(a.peer, a.err)
			}
		} else if lines[a.peer.ID] = a.line; len(lines) == needed {
			time.AfterFunc(hedgeDelay, stop)
		}
	}
	if len(lines) < needed {
		return nil, fmt.Errorf("a checkpoint needs %d members' cosignatures, and got %d%s", needed, len(lines), failed.summary())
	}
	var signatures []note.Signature
	for _, id := range slices.Sorted(maps.Keys(lines))[:min(most, len(lines))] {
		signatures = append(signatures, lines[id])
	}
	return signatures, nil
}

func (p *peer) cosign(ctx context.Context, member checkpoint.Cosigner, point checkpoint.Checkpoint) cosignature {
	response, err := p.proof().Cosign(ctx, &rpc.CosignRequest{Length: point.Length})
	switch {
	case err != nil:
		return cosignature{peer: p, err: explain(ctx, unlessOutdated(err))}
	case !member.Verify([]byte(point.Text()), response.Cosignature):
		return cosignature{peer: p, err: lief("its cosignature is not for the certified log")}
	case time.Until(checkpoint.Time(response.Cosignature)) > maxClockLead:
		return cosignature{peer: p, err: fmt.Errorf("its clock is over %s ahead of this one", maxClockLead)}
	}
	return cosignature{peer: p, line: member.Signature(response.Cosignature)}
}
