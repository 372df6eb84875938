package broker

import (
	"context"
	"encoding/binary"
	"io"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/spool"
)

// lookupTimeout bounds the wait for the cluster in a request that has no timeout of its own.
const lookupTimeout = 3 * time.Second

// A call is one request, from when it is decoded until it is answered.
type call struct {
	*conn
	api         *api
	request     kmsg.Request
	batches     []*io.SectionReader // of a Produce, until it has begun
	correlation uint32
	clientID    string
	client      string // who takes turns with others: the token's name, or without tokens the client id
	arrived     time.Time
	mayWrite    bool

	finish finisher
	share  spool.Share // for the reply
	bytes  int         // that the reply is thought to take
	freed  []func()
}

// A finisher does the rest of a call's work, when the calls before it have been
// answered. It returns nil if no answer is due. An error closes the connection.
type finisher func() (kmsg.Response, error)

func (c *call) begin() error {
	if err := c.authorize(); err != nil {
		return err
	}
	c.finish = c.api.begin(c)
	return nil
}

func (c *call) end() {
	c.share.Release()
	for _, free := range c.freed {
		free()
	}
}

func (c *call) answer() error {
	response, err := c.finish()
	if response == nil || err != nil {
		return err
	}
	response.SetVersion(c.request.GetVersion())
	message := binary.BigEndian.AppendUint32(make([]byte, 4, 256+c.bytes), c.correlation)
	// A client must be able to read this one header before it knows the versions.
	if response.IsFlexible() && kmsg.Key(response.Key()) != kmsg.ApiVersions {
		message = append(message, 0)
	}
	message = response.AppendTo(message)
	binary.BigEndian.PutUint32(message, uint32(len(message)-4))
	share := c.share
	c.share = spool.Share{}
	return c.send(message, share)
}

// borrow waits for a share of the replies' memory, in the client's turn.
func (c *call) borrow(bytes int) (share spool.Share, err error) {
	if bytes <= spool.SmallBytes {
		return share, nil
	}
	err = c.forReplies.pass(c.ctx, c.client, func() error {
		share, err = c.replies.Reserve(c.ctx, bytes)
		return err
	})
	return share, err
}

// reserve waits for the memory of a reply: once for its parts, and once for their encoding.
func (c *call) reserve(bytes int) (err error) {
	c.bytes = bytes
	c.share, err = c.borrow(2 * bytes)
	return err
}

// list builds a reply whose size is known only afterwards. So only one such is built at a
// time, and since others wait for it, it does not wait behind its own client for memory.
func (c *call) list(build func() (bytes int, err error)) error {
	return c.forListing.pass(c.ctx, c.client, func() (err error) {
		c.listing.Lock()
		defer c.listing.Unlock()
		if c.bytes, err = build(); err == nil {
			c.share, err = c.replies.Reserve(c.ctx, 2*c.bytes)
		}
		return err
	})
}

// within returns a context for a wait that a client has set, within bounds.
func (c *call) within(milliseconds int32, least, most time.Duration) (context.Context, context.CancelFunc) {
	return context.WithTimeout(c.ctx, min(max(time.Duration(milliseconds)*time.Millisecond, least), most))
}

// sync waits until the index has all that any gateway acknowledged before the call arrived.
func (c *call) sync() error {
	ctx, cancel := context.WithTimeout(c.ctx, lookupTimeout)
	defer cancel()
	err := c.Follower.Sync(ctx, c.arrived)
	if err == nil {
		c.synced.Store(true)
	} else if c.ctx.Err() == nil {
		c.warn("a Kafka client must try again", "request", kmsg.NameForKey(c.request.Key()), "cause", err)
	}
	return err
}
