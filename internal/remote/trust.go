package remote

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// trust is what certificates have proved so far.
type trust struct {
	mutex        sync.Mutex
	certificates [8]*wire.Certificate // the last ones proved, so that each costs one check
	count        int
	length       uint64        // the log is at least this long
	root         digest.Digest // of the tree of that length
	heardAt      time.Time     // when length was last known to be up to date
}

func (t *trust) find(header wire.Header) *wire.Certificate {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	for _, certificate := range t.certificates {
		if certificate != nil && certificate.Header == header {
			return certificate
		}
	}
	return nil
}

func (t *trust) add(certificate *wire.Certificate) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.certificates[t.count%len(t.certificates)] = certificate
	if t.count++; certificate.Header.Length > t.length {
		t.length, t.root = certificate.Header.Length, certificate.Header.Root
	}
}

func (t *trust) certified() (length uint64, age time.Duration) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.length, time.Since(t.heardAt)
}

// heard says that the certified length is no less than the log's was at that time.
func (t *trust) heard(at time.Time) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if at.After(t.heardAt) {
		t.heardAt = at
	}
}

func (c *Cluster) certifiedLength() uint64 {
	length, _ := c.trust.certified()
	return length
}

func decodeCertificate(encoded []byte) (*wire.Certificate, error) {
	certificate := new(wire.Certificate)
	if err := codec.Unmarshal(encoded, certificate); err != nil {
		return nil, lief("its certificate is %w", err)
	}
	return certificate, nil
}

// believe returns a checked certificate for the block whose certificate a replica sent.
func (c *Cluster) believe(ctx context.Context, p *peer, encoded []byte) (*wire.Certificate, error) {
	certificate, err := decodeCertificate(encoded)
	if err != nil {
		return nil, err
	}
	return c.check(ctx, p, certificate)
}

// check has the replica show the way to its certificate's epoch, if that is new. For
// a block that is proved already it returns the certificate that did so, not the replica's.
func (c *Cluster) check(ctx context.Context, p *peer, certificate *wire.Certificate) (*wire.Certificate, error) {
	header := certificate.Header
	if known := c.trust.find(header); known != nil {
		return known, nil
	}
	if err := c.reach(ctx, p, header.Epoch); err != nil {
		return nil, err
	}
	v := c.view.Load()
	if err := certificate.Verify(v.ringOf(header.Epoch)); err != nil {
		return nil, lief("its certificate fails: %w", err)
	}
	if header.Epoch < v.ring.Epoch {
		if err := c.vouch(ctx, v, header); err != nil {
			return nil, err
		}
	}
	c.trust.add(certificate)
	return certificate, nil
}

// vouch says why a block of an ended epoch is not believed. That epoch's keys may
// all be in bad hands, so F+1 of the present voters must name the block as their
// last. They do until their first one commits, which an older release puts off
// until there is an entry.
func (c *Cluster) vouch(ctx context.Context, v *view, header wire.Header) error {
	if header.Next == v.ring.Digest() {
		voters := slices.DeleteFunc(c.preferred(v, polling), func(p *peer) bool { return p.Role != cluster.Voter })
		vouchers := c.newRoute(polling).survey(ctx, voters, v.ring.Faulty()+1, func(a position) error {
			if a.certificate == nil || a.certificate.Header != header {
				return errUnfit
			}
			return nil
		})
		if len(vouchers) > v.ring.Faulty() {
			return nil
		}
	}
	cause := errBehind
	if header.Epoch >= c.settings.History.Latest().Epoch {
		cause = errUnfit // The change may have overtaken its answer.
	}
	return fmt.Errorf("%w: its certificate is of epoch %d, which has ended", cause, header.Epoch)
}

func decodePath(encoded []byte) ([]digest.Digest, error) {
	if len(encoded)%digest.Size != 0 {
		return nil, lief("its proof is cut short")
	}
	path := make([]digest.Digest, len(encoded)/digest.Size)
	copy(digest.Bytes(path), encoded)
	return path, nil
}

// proves checks that leaves begin at an index of a certified log.
func proves(header *wire.Header, leaves []digest.Digest, first uint64, encodedPath []byte) error {
	path, err := decodePath(encodedPath)
	if err == nil && merkle.Verify(leaves, first, path, header.Length, header.Root) != nil {
		return lief("the certified log does not hold those entries at index %d", first)
	}
	return err
}
