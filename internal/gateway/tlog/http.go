package tlog

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"

	"connectrpc.com/connect"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/server/api/endpoint"
)

const (
	// MaxEntryBytes is the largest entry that a bundle can hold, beside its salt.
	MaxEntryBytes = math.MaxUint16 - len(merkle.Salt{})

	// These bound what replicas are being asked for. Callers without a token are one account.
	fetchesAtOnce     = 6
	fetchesPerAccount = 2

	// bundlePatience bounds a replica that sends a bundle an entry at a time.
	bundlePatience = 2 * time.Minute

	forGood = "max-age=31536000, immutable"
)

func (l *Log) serveCheckpoint(w http.ResponseWriter, r *http.Request) error {
	last, err := l.fresh(r.Context())
	if last == nil {
		return endpoint.Failf(connect.CodeUnavailable, "there is no checkpoint yet: %w", err)
	}
	return send(w, "text/plain; charset=utf-8", "no-store", last.note)
}

func (l *Log) serveTile(w http.ResponseWriter, r *http.Request) error {
	t, tree, err := l.locate(r)
	if err != nil {
		w.Header().Set("Cache-Control", "no-store") // the tile may be there in a moment
		return err
	}
	hashes := l.tiles.held(t)
	if uint64(len(hashes)) < t.width {
		err = l.inTurn(r.Context(), func() (err error) {
			hashes, err = l.tiles.get(r.Context(), tree, t)
			return err
		})
	}
	if uint64(len(hashes)) < t.width {
		return fetchError(err)
	}
	return send(w, "application/octet-stream", forGood, digest.Bytes(hashes[:t.width]))
}

// serveBundle sends nothing until it has all, so that a bundle is either whole or refused.
func (l *Log) serveBundle(w http.ResponseWriter, r *http.Request) error {
	t, tree, err := l.locate(r)
	if err != nil {
		w.Header().Set("Cache-Control", "no-store") // the tile may be there in a moment
		return err
	}
	var parts [][]byte
	err = l.inTurn(r.Context(), func() error {
		ctx, cancel := context.WithTimeout(r.Context(), bundlePatience)
		defer cancel()
		for got := uint64(0); got < t.width; {
			page, err := l.cluster.PageOf(ctx, tree, t.run(got).First, t.width-got)
			if err != nil {
				return err
			}
			part, err := records(endpoint.CallOf(r.Context()), page)
			if err != nil {
				return ownError{err}
			}
			parts, got = append(parts, part), got+uint64(page.Entries.Count())
		}
		return nil
	})
	if err != nil {
		return fetchError(err)
	}
	return send(w, "application/octet-stream", "private, "+forGood, parts...)
}

// records returns a page as part of a bundle, whose memory the call holds.
func records(call *endpoint.Call, page *remote.Page) ([]byte, error) {
	const saltBytes = len(merkle.Salt{})
	size := len(page.Entries.Packed()) + page.Entries.Count()*saltBytes
	if err := call.Hold(size); err != nil {
		return nil, err
	}
	part := make([]byte, 0, size)
	for place, entry := range page.Entries.All() {
		if len(entry) > MaxEntryBytes {
			return nil, endpoint.Failf(connect.CodeFailedPrecondition, "entry %d has %d bytes, and a bundle cannot hold one above %d; "+
				"read it through the API, and see carousel member limit", page.First+uint64(place), len(entry), MaxEntryBytes)
		}
		part = binary.BigEndian.AppendUint16(part, uint16(saltBytes+len(entry)))
		part = append(append(part, page.Salt(place)...), entry...)
	}
	return part, nil
}

// locate returns the tile that a request names, and a signed tree that has it.
func (l *Log) locate(r *http.Request) (tile, merkle.Tree, error) {
	t, ok := parseTile(strings.TrimPrefix(r.URL.Path, "/tlog/tile/"))
	if !ok {
		return t, merkle.Tree{}, endpoint.Failf(connect.CodeNotFound, "a tile's path is like /tlog/tile/0/x001/234 or /tlog/tile/entries/005.p/17")
	}
	last := l.latest.Load()
	if last != nil && t.run(0).Within(last.Length) {
		return t, last.Tree, nil
	}
	// The caller may have its checkpoint from another gateway.
	last, err := l.fresh(r.Context())
	if last != nil && t.run(0).Within(last.Length) {
		return t, last.Tree, nil
	} else if err != nil {
		return t, merkle.Tree{}, endpoint.Failf(connect.CodeUnavailable, "no checkpoint covers that tile yet: %w", err)
	}
	return t, merkle.Tree{}, endpoint.Failf(connect.CodeNotFound, "there is no such tile: the log has %d entries", last.Length)
}

// parseTile takes each tile by one path only. Go's checksum database spells it the same way, after the height.
func parseTile(path string) (t tile, ok bool) {
	if rest, isBundle := strings.CutPrefix(path, "entries/"); isBundle {
		path = "0/" + rest
	}
	parsed, err := tlog.ParseTilePath("tile/" + strconv.Itoa(tileHeight) + "/" + path)
	if err != nil || parsed.L < 0 || parsed.L > maxLevel || parsed.N < 0 || parsed.N > math.MaxInt64/tileWidth {
		return t, false
	}
	return tile{parsed.L, uint64(parsed.N), uint64(parsed.W)}, true
}

// inTurn runs a fetch when the caller's account may. A tile can cost a replica 256 large
// entries, so callers without a token then leave it in peace for as long as they used it.
func (l *Log) inTurn(ctx context.Context, fetch func() error) error {
	account, weight := endpoint.CallOf(ctx).Account, 1
	if account == "" {
		weight = fetchesPerAccount
	}
	done, err := l.turns.Take(ctx, account, weight)
	if err != nil {
		return ownError{err}
	}
	fetched, err := l.fetches.Take(ctx, "", 1)
	if err != nil {
		done()
		return ownError{err}
	}
	began := time.Now()
	err = fetch()
	if fetched(); account == "" {
		time.AfterFunc(time.Since(began), done)
	} else {
		done()
	}
	return err
}

// An ownError is the gateway's answer as it stands, and no failure of the cluster.
type ownError struct{ error }

func fetchError(err error) error {
	if own, ok := errors.AsType[ownError](err); ok {
		return own.error
	} else if trimmed, ok := errors.AsType[*remote.TrimmedError](err); ok {
		return endpoint.Failf(connect.CodeNotFound, "retention has dropped the start of that tile; the first index kept is %d", trimmed.First)
	}
	return connect.NewError(connect.CodeUnavailable, err)
}

func send(w http.ResponseWriter, contentType, caching string, parts ...[]byte) error {
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(size))
	w.Header().Set("Cache-Control", caching)
	for _, part := range parts {
		if _, err := w.Write(part); err != nil {
			return err
		}
	}
	return nil
}
