package client

import (
	"context"

	"github.com/carousel-log/carousel/internal/remote"
)

// An Appender keeps many entries in flight, and lands them in the order of the
// calls. Other clients' entries may lie between them. The first failure ends it:
// no later entry is then in the log without all before it. It is safe for concurrent use.
type Appender struct{ appender *remote.Appender }

// NewAppender returns an appender that lasts until it is closed or ctx ends.
func (c *Client) NewAppender(ctx context.Context) *Appender {
	return &Appender{c.cluster.NewAppender(ctx)}
}

// Add queues a copy of an entry, and waits only while too many are in flight.
// Entries are packed together, which makes this the fastest way to append.
//
// Unless Add fails, done is called exactly once, with what [Client.Append] would
// return. Those calls come one at a time and in order, and must not call the
// appender. Done may be nil.
func (a *Appender) Add(entry []byte, done func(index uint64, err error)) error {
	return a.appender.Add(entry, done)
}

// AddGroup is Add for entries that land side by side, or not at all. Done gets the first one's index.
func (a *Appender) AddGroup(entries [][]byte, done func(first uint64, err error)) error {
	return a.appender.AddGroup(entries, done)
}

// Close waits until every done has been called. It returns nil if all that was queued is in the log.
func (a *Appender) Close() error { return a.appender.Close() }
