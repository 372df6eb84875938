package remote

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// All is a count with no limit.
const All = math.MaxUint64

// A Page is a run of entries that is proved to be in the log.
type Page struct {
	First   uint64
	Entries wire.Entries

	salts       []byte
	path        []byte
	certificate *wire.Certificate
	buffer      *bytes.Buffer // see Recycle
}

// Read visits up to count entries from an index on. Unless it stops at count, it
// includes all that were acknowledged before the call.
func (c *Cluster) Read(ctx context.Context, from, count uint64, visit func(*Page) error) error {
	end := from + min(count, All-from)
	length, err := c.lengthFor(ctx, end)
	if err != nil {
		return err
	}
	return c.read(ctx, from, min(end, length), visit)
}

// Follow visits count entries from an index on, and waits for those yet to commit.
func (c *Cluster) Follow(ctx context.Context, from, count uint64, visit func(*Page) error) error {
	return c.read(ctx, from, from+min(count, All-from), visit)
}

// lengthFor spares the fresh read if a certificate already covers what is wanted.
func (c *Cluster) lengthFor(ctx context.Context, end uint64) (uint64, error) {
	ctx, cancel := c.bind(ctx)
	defer cancel()
	if end < All && end > c.certifiedLength() {
		if err := c.newRoute(polling).catchUp(ctx); err != nil {
			return 0, err
		}
	}
	if length := c.certifiedLength(); end <= length {
		return length, nil
	}
	return c.Length(ctx)
}

func (c *Cluster) read(ctx context.Context, from, end uint64, visit func(*Page) error) error {
	ctx, cancel := c.bind(ctx)
	defer cancel()
	for r := c.newPager(ctx); from < end; r.progress() {
		page, err := r.page(from, end-from)
		if err != nil {
			return err
		}
		if page == nil {
			// The log is idle, or the replica hides its growth; the others will tell.
			err = c.newRoute(polling).catchUp(ctx)
		} else {
			r.lookAhead(page, end)
			from += uint64(page.Entries.Count())
			err = visit(page)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// page returns nil if the entry at from is not known to have committed.
func (r *pager) page(from, count uint64) (page *Page, err error) {
	err = r.call(r.life, func(ctx context.Context, p *peer) error {
		exists := from < r.certifiedLength()
		response, err := r.fetch(ctx, p, from, count)
		switch {
		case err != nil:
			return err
		case response.FirstIndex > from:
			return &TrimmedError{response.FirstIndex}
		case len(response.Entries) == 0 && exists:
			return fmt.Errorf("%w: it lacks entry %d", errBehind, from)
		case len(response.Entries) == 0:
			return nil
		}
		page = &Page{First: from, salts: response.Salts, path: response.Proof.GetPath(), buffer: response.buffer}
		if page.certificate, err = r.believe(ctx, p, response.Proof.GetCertificate()); err == nil {
			err = page.fill(response.Entries, count)
		}
		if err != nil {
			page = nil
		}
		return err
	})
	return page, err
}

// fill takes entries if the page's proof holds for them.
func (p *Page) fill(packed []byte, most uint64) (err error) {
	const saltBytes = len(merkle.Salt{})
	p.Entries, err = wire.ParseEntries(packed)
	if count := p.Entries.Count(); err == nil && (uint64(count) > most || len(p.salts) != count*saltBytes) {
		err = errors.New("it has too many entries, or the wrong number of salts")
	}
	if err != nil {
		return lief("its page fails: %w", err)
	}
	spare := spareLeaves.Get().(*[]digest.Digest)
	defer spareLeaves.Put(spare)
	*spare = slices.Grow((*spare)[:0], p.Entries.Count())
	leaves, hasher := (*spare)[:p.Entries.Count()], merkle.NewLeafHasher()
	for i, entry := range p.Entries.All() {
		hasher.Add(&leaves[i], (*merkle.Salt)(p.salts[i*saltBytes:]), entry)
	}
	hasher.Close()
	return proves(&p.certificate.Header, leaves, p.First, p.path)
}
