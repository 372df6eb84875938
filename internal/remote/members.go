package remote

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/settings/access"
)

// History returns the members of every epoch up to the present one.
func (c *Cluster) History(ctx context.Context) (cluster.History, error) {
	ctx, cancel := c.bind(ctx)
	defer cancel()
	err := c.newRoute(polling).catchUp(ctx)
	return slices.Clip(c.view.Load().history), err
}

// Change orders a change of members, and returns the history that holds it.
func (c *Cluster) Change(ctx context.Context, change *wire.Change) (cluster.History, error) {
	ctx, cancel := c.bind(ctx)
	defer cancel()
	history, err := c.History(ctx)
	if err == nil && change.Next.Epoch > history.Latest().Epoch {
		history, err = c.order(ctx, change)
	}
	if err == nil && history[change.Next.Epoch].Digest() != change.Next.Digest() {
		return history, fmt.Errorf("another change began epoch %d first; propose this one again", change.Next.Epoch)
	}
	return history, err
}

func (c *Cluster) order(ctx context.Context, change *wire.Change) (cluster.History, error) {
	if v := c.view.Load(); v.ring.Epoch < change.Next.Epoch {
		if err := change.Verify(v.ringOf(min(v.ring.Epoch, change.Next.Epoch-1))); err != nil {
			return nil, err
		}
	}
	r := c.newRoute(writing)
	err := r.call(ctx, func(ctx context.Context, p *peer) error {
		if _, err := p.proof().ChangeMembers(ctx, &rpc.ChangeMembersRequest{Change: codec.Marshal(change)}); err != nil {
			return err
		}
		return c.reach(ctx, p, change.Next.Epoch)
	})
	if c.view.Load().ring.Epoch >= change.Next.Epoch {
		err = nil // The change may have removed the one replica that was asked.
	}
	return slices.Clip(c.view.Load().history), err
}

// reach has a replica prove the members of each epoch up to the one that it claims.
func (c *Cluster) reach(ctx context.Context, p *peer, epoch uint64) error {
	for c.view.Load().ring.Epoch < epoch {
		if learned, err := c.learn(ctx, p); err != nil {
			return err
		} else if !learned {
			return fmt.Errorf("it cannot show the members of epoch %d", epoch)
		}
	}
	return nil
}

// learn takes one page of transitions from anyone, since they prove themselves.
func (c *Cluster) learn(ctx context.Context, p *peer) (learned bool, err error) {
	v := c.view.Load()
	transitions, err := v.transitions(ctx, p, v.ring)
	history := slices.Clip(v.history)
	for _, transition := range transitions {
		history = append(history, transition.Next)
	}
	c.learning.Lock()
	defer c.learning.Unlock()
	if current := c.view.Load(); len(history) > len(current.history) {
		c.view.Store(c.newView(history, current.peers))
	}
	return len(transitions) > 0, err
}

// transitions returns a verified page of those that follow a ring.
func (v *view) transitions(ctx context.Context, p *peer, ring *cluster.Ring) ([]wire.Transition, error) {
	response, err := p.proof().Members(ctx, &rpc.MembersRequest{Epoch: ring.Epoch, KnowsThird: true})
	if err != nil {
		return nil, err
	}
	transitions := make([]wire.Transition, len(response.Transitions))
	for i, encoded := range response.Transitions {
		if err = codec.Unmarshal(encoded, &transitions[i]); err == nil {
			ring, err = transitions[i].Verify(ring)
		}
		if err == nil && ring.Epoch <= v.ring.Epoch && ring.Digest() != v.history[ring.Epoch].Digest() {
			err = errors.New("it leads to other members than those known")
		}
		if errors.Is(err, cluster.ErrRecovered) {
			return nil, cluster.ErrRecovered // which a correct replica may well say
		} else if err != nil {
			return nil, lief("its change of members fails: %w", err)
		}
	}
	return transitions, nil
}

// discover asks the seeds, and whoever has taken over a member's address, for
// later epochs. It reports whether it found any.
func (c *Cluster) discover(ctx context.Context, v *view, failed failures) bool {
	addresses := slices.Clone(c.options.Seeds)
	for _, p := range v.peers {
		if errors.Is(failed[p.ID], access.ErrStranger) {
			addresses = append(addresses, p.ClientAddress)
		}
	}
	c.askStrangers(ctx, addresses)
	return c.view.Load() != v
}

// discoverMember looks for a later epoch, in which the one replica asked for may be a member.
func (c *Cluster) discoverMember(ctx context.Context, v *view) bool {
	addresses := slices.Clone(c.options.Seeds)
	for _, p := range v.peers {
		addresses = append(addresses, p.ClientAddress)
	}
	c.askStrangers(ctx, addresses)
	return c.view.Load() != v
}

func (c *Cluster) askStrangers(ctx context.Context, addresses []string) {
	ctx, cancel := context.WithTimeout(ctx, c.glance())
	defer cancel()
	var asking sync.WaitGroup
	for _, address := range addresses {
		asking.Go(func() {
			stranger := newStranger(address)
			defer stranger.close()
			for learned := true; learned; {
				learned, _ = c.learn(ctx, stranger)
			}
		})
	}
	asking.Wait()
}
