package remote

import (
	"context"
	"fmt"

	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/receipt"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// Receipt returns a receipt that the cluster file of the given epoch, or of any later one, can check.
func (c *Cluster) Receipt(ctx context.Context, index, epoch uint64) (*receipt.Receipt, error) {
	ctx, cancel := c.bind(ctx)
	defer cancel()
	length, err := c.lengthFor(ctx, max(index, index+1))
	if err != nil {
		return nil, err
	} else if index >= length {
		return nil, fmt.Errorf("there is no entry %d: the log has %d entries", index, length)
	}
	for r := c.newRoute(reading); ; {
		transitions, ending, err := r.lineage(ctx, index, epoch)
		if err != nil {
			return nil, err
		}
		page, err := r.page(ctx, index, 1, ending)
		if err != nil {
			return nil, err
		}
		// The members may have changed since the transitions were fetched.
		if page.certificate.Header.Epoch <= epoch+uint64(len(transitions)) {
			return page.receipt(c, transitions)
		}
	}
}

// lineage returns the transitions from an epoch to that of an entry. If the
// entry's epoch has ended, its last certificate makes for the shortest receipt.
func (r *route) lineage(ctx context.Context, index, epoch uint64) (transitions []wire.Transition, ending *wire.Certificate, err error) {
	for v := r.view.Load(); epoch < v.ring.Epoch; {
		var page []wire.Transition
		err := r.call(ctx, func(ctx context.Context, p *peer) (err error) {
			if page, err = v.transitions(ctx, p, v.ringOf(epoch)); err == nil && len(page) == 0 {
				return errBehind
			}
			return err
		})
		if err != nil {
			return nil, nil, err
		}
		for _, transition := range page {
			if index < transition.Certificate.Header.Length {
				return transitions, &transition.Certificate, nil
			}
			transitions, epoch = append(transitions, transition), epoch+1
		}
	}
	return transitions, nil, nil
}

func (p *Page) receipt(c *Cluster, transitions []wire.Transition) (*receipt.Receipt, error) {
	path, err := decodePath(p.path)
	return &receipt.Receipt{
		Cluster: c.view.Load().ring.Cluster, Index: p.First, Entry: p.Entries.Packed()[wire.EntryOverhead:],
		Salt: merkle.Salt(p.salts), Path: path, Certificate: *p.certificate, Transitions: transitions,
	}, err
}
