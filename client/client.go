// Package client appends to a Carousel log and reads it, and trusts no single replica.
//
// Every acknowledgement and every entry is checked against the keys in
// cluster.toml. A replica that lies or stays silent is passed over, and changes
// of members are followed, so callers need no retries of their own.
package client

import (
	"context"
	"errors"
	"iter"

	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// A Client is a connection to a cluster. It is safe for concurrent use.
type Client struct{ cluster *remote.Cluster }

// An Entry is some bytes at their place in the log. Indexes are dense and start at 0.
type Entry struct {
	Index uint64
	Data  []byte
}

// Open reads a client.toml, and the cluster.toml that it names. The client
// connects to each replica when it first needs it.
func Open(path string, options ...Option) (*Client, error) {
	settings, err := config.LoadClient(path)
	if err != nil {
		return nil, err
	}
	var o remote.Options
	for _, option := range options {
		if err := option.apply(&o); err != nil {
			return nil, err
		}
	}
	return &Client{remote.New(settings, o)}, nil
}

// Close ends the calls and appenders that are under way, and drops the connections.
func (c *Client) Close() { c.cluster.Close() }

// Append adds entries as one group: they land side by side, or not at all. It
// returns the first one's index once a quorum has synced them to disk and a
// certificate proves it. Concurrent calls share one stream, in no promised order.
//
// After an error the entries are not in the log and never will be, unless the
// error is [ErrInDoubt].
func (c *Client) Append(ctx context.Context, entries ...[]byte) (uint64, error) {
	return c.cluster.Append(ctx, "", entries...)
}

// AppendOnce is Append with an idempotency key. A later call with the same key
// and the same entries, from any process, returns the same index and adds
// nothing. The cluster remembers its last 1,048,576 keyed requests; at format 1,
// only its last 131,072 requests of any kind.
func (c *Client) AppendOnce(ctx context.Context, key string, entries ...[]byte) (uint64, error) {
	if key == "" {
		return 0, errors.New("an idempotency key cannot be empty")
	}
	return c.cluster.Append(ctx, key, entries...)
}

// Length returns the number of entries, counting all that were acknowledged to anyone before the call.
func (c *Client) Length(ctx context.Context) (uint64, error) {
	return c.cluster.Length(ctx)
}

// Read yields the entries from an index on, at least all that were acknowledged
// to anyone before the loop began. An error ends the loop. The caller may keep the data.
func (c *Client) Read(ctx context.Context, from uint64) iter.Seq2[Entry, error] {
	return entries(func(visit func(*remote.Page) error) error { return c.cluster.Read(ctx, from, remote.All, visit) })
}

// Follow is Read without an end: it waits for new entries until ctx ends. It
// moves between replicas with no gap and no repeat, and a slow loop holds up nobody.
func (c *Client) Follow(ctx context.Context, from uint64) iter.Seq2[Entry, error] {
	return entries(func(visit func(*remote.Page) error) error { return c.cluster.Follow(ctx, from, remote.All, visit) })
}

var errLoopEnded = errors.New("the loop has ended")

func entries(read func(visit func(*remote.Page) error) error) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		err := read(func(page *remote.Page) error {
			for i, data := range page.Entries.All() {
				if !yield(Entry{page.First + uint64(i), data}, nil) {
					return errLoopEnded
				}
			}
			return nil
		})
		if err != nil && !errors.Is(err, errLoopEnded) {
			yield(Entry{}, err)
		}
	}
}
