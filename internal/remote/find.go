package remote

import (
	"context"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/rpc"
)

// A finding is the keyed requests that a replica says are in the log: their places
// in the question, in rising order, and the index of each one's first entry.
type finding struct {
	places  []uint32
	indexes []uint64
}

func (f finding) equal(other finding) bool {
	return slices.Equal(f.places, other.places) && slices.Equal(f.indexes, other.indexes)
}

// leading returns how many of the first requests were found.
func (f finding) leading() (count int) {
	for count < len(f.places) && f.places[count] == uint32(count) {
		count++
	}
	return count
}

// find asks which keyed requests are in the log. No certificate covers the key
// table, so it takes the same answer from F+1 voters whose logs are at least so long.
func (c *Cluster) find(ctx context.Context, length uint64, ids []ledger.RequestID) (agreed finding, err error) {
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
		agreed, settled = r.agree(ctx, peers, want, func(ctx context.Context, p *peer) (finding, error) {
			return askFind(ctx, p, question, length)
		})
		return settled
	})
	return agreed, err
}

func askFind(ctx context.Context, p *peer, question *rpc.FindRequest, length uint64) (finding, error) {
	response, err := p.proof().Find(ctx, question)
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
	}
	return finding{response.Places, response.Indexes}, nil
}

// agree returns the first answer that so many peers give. It asks one more whenever
// those asked so far can no longer settle it, or are slow.
func (r *route) agree(ctx context.Context, peers []*peer, want int, ask func(context.Context, *peer) (finding, error)) (finding, bool) {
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
			if most = max(most, countEqual(given, a.finding)); most == want {
				return a.finding, true
			}
		}
	}
	return finding{}, false
}

func countEqual(given []finding, one finding) (count int) {
	for _, other := range given {
		if other.equal(one) {
			count++
		}
	}
	return count
}
