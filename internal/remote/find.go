package remote

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/rpc"
)

// find asks which keyed requests are in the log. No certificate covers the key
// table, so it takes the same answer from F+1 voters whose logs are at least so long.
func (c *Cluster) find(ctx context.Context, length uint64, ids []ledger.RequestID) (finding, error) {
	return c.findBelow(ctx, length, All, ids)
}

// findBelow is find with answers that need be the same only below an index. Of the rest it keeps what all F+1 say.
func (c *Cluster) findBelow(ctx context.Context, length, below uint64, ids []ledger.RequestID) (agreed finding, err error) {
	question := new(rpc.FindRequest)
	for _, id := range ids {
		question.Requests = append(question.Requests, id[:]...)
	}
	r := c.newRoute(polling)
	err = r.repeat(ctx, func(v *view, peers []*peer) (settled bool) {
		want := v.ring.Faulty() + 1
		if c.options.Only != nil {
			want = 1
		}
		slices.SortStableFunc(peers, byLateness)
		agreed, settled = r.agree(ctx, peers, want, below, func(ctx context.Context, p *peer) (finding, error) {
			return askFind(ctx, p, question, length)
		})
		return settled
	})
	return agreed, err
}

// byLateness puts last those who have left questions unanswered, so that a silent voter delays few.
func byLateness(a, b *peer) int { return cmp.Compare(a.unanswered.Load(), b.unanswered.Load()) }

func askFind(ctx context.Context, p *peer, question *rpc.FindRequest, length uint64) (finding, error) {
	p.unanswered.Add(1)
	response, err := p.proof().Find(ctx, question)
	if err == nil {
		p.unanswered.Store(0)
	}
	beyond := func(place uint32) bool {
		return uint64(place) >= uint64(len(question.Requests)/len(ledger.RequestID{}))
	}
	switch {
	case err != nil:
		return finding{}, err
	case response.Length < length:
		return finding{}, errUnfit
	case len(response.Places) != len(response.Indexes) || slices.ContainsFunc(response.Places, beyond):
		return finding{}, lief("it finds requests that it was not asked about")
	case !rising(response.Places):
		return finding{}, lief("it finds requests twice, or out of order")
	}
	return finding{response.Places, response.Indexes}, nil
}

// agree returns what the first so many peers have in common whose answers are the same below
// an index. It asks one more whenever those asked so far can no longer settle it, or are slow.
func (r *route) agree(ctx context.Context, peers []*peer, want int, below uint64, ask func(context.Context, *peer) (finding, error)) (finding, bool) {
	type answer struct {
		finding
		peer *peer
		err  error
	}
	asking, cancel := context.WithTimeoutCause(ctx, r.patience(), errSilent)
	defer cancel()
	answers, hedge := make(chan answer, len(peers)), time.NewTicker(hedgeDelay)
	defer hedge.Stop()
	var given []finding
	for asked, heard, most, spare := 0, 0, 0, 0; heard < len(peers); {
		for ; asked < len(peers) && asked-heard < want-most+spare; asked++ {
			go func(p *peer) {
				found, err := ask(asking, p)
				answers <- answer{found, p, explain(asking, err)}
			}(peers[asked])
		}
		select {
		case <-hedge.C:
			spare = min(4*spare+3, len(peers))
		case a := <-answers:
			if heard++; a.err != nil {
				r.failed(a.peer, a.err)
				continue
			}
			given = append(given, a.finding)
			shared, count := consensus(given, a.finding, below)
			if most = max(most, count); most == want {
				return shared, true
			}
		}
	}
	return finding{}, false
}

// consensus counts the answers that are the same as one below an index, and returns what they have in common.
func consensus(given []finding, one finding, below uint64) (shared finding, count int) {
	shared, one = one, one.below(below)
	for _, other := range given {
		if other.below(below).equal(one) {
			shared, count = shared.common(other), count+1
		}
	}
	return shared, count
}
