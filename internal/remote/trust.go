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
	"github.com/carousel-log/carousel/internal/log/wire"
)

// trust is what certificates have proved so far.
type trust struct {
	mutex   sync.Mutex
	headers [8]wire.Header // the last ones proved, so that each costs one check
	count   int
	length  uint64    // the log is at least this long
	heardAt time.Time // when length was last known to be up to date
}

func (t *trust) knows(header wire.Header) bool {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return slices.Contains(t.headers[:min(t.count, len(t.headers))], header)
}

func (t *trust) add(header wire.Header) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.headers[t.count%len(t.headers)] = header
	t.count, t.length = t.count+1, max(t.length, header.Length)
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

// believe decodes and checks a certificate that a replica sent.
func (c *Cluster) believe(ctx context.Context, p *peer, encoded []byte) (*wire.Certificate, error) {
	certificate, err := decodeCertificate(encoded)
	if err != nil {
		return nil, err
	}
	return certificate, c.check(ctx, p, certificate)
}

// check has the replica show the way to its certificate's epoch, if that is new.
func (c *Cluster) check(ctx context.Context, p *peer, certificate *wire.Certificate) error {
	header := certificate.Header
	if c.trust.knows(header) {
		return nil
	}
	if err := c.reach(ctx, p, header.Epoch); err != nil {
		return err
	}
	// Keys that were retired before cluster.toml was written vouch only for the handover.
	if trusted := c.settings.History.Latest(); header.Epoch < trusted.Epoch && header.Next != trusted.Digest() && c.options.Only == nil {
		return fmt.Errorf("%w: it is in epoch %d", errBehind, header.Epoch)
	}
	if err := certificate.Verify(c.view.Load().ringOf(header.Epoch)); err != nil {
		return lief("its certificate fails: %w", err)
	}
	c.trust.add(header)
	return nil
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
