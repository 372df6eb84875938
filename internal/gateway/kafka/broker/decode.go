package broker

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// Limits on one request.
const (
	maxRequestBytes = 100 << 20 // as in Kafka, whose clients know no other
	maxLoginBytes   = 4 << 10
	// maxFieldBytes bounds all of it but its records. Decoded, that can take many times as much.
	maxFieldBytes = 1 << 20
	// usualFieldBytes can be decoded by all connections at once.
	usualFieldBytes = 16 << 10
	// maxItems bounds the topics, partitions, groups, members and tagged fields that it names.
	maxItems = 16384

	byteWeight, itemWeight = 8, 256
)

var errBusy = errors.New("too many large requests await their answers")

// decode reads a request, and counts it against the bounds on those that are pending.
func (c *conn) decode(request *io.SectionReader) (*call, error) {
	next := &call{conn: c, arrived: time.Now()}
	weight, err := next.scan(newScanner(request, usualFieldBytes))
	if errors.Is(err, errLong) {
		weight, err = next.scanLong(request)
	}
	if err != nil && next.api != nil {
		return nil, fmt.Errorf("its %s request: %w", kmsg.NameForKey(next.request.Key()), err)
	} else if err != nil {
		return nil, fmt.Errorf("its request: %w", err)
	}
	if next.client = c.login.holder; c.Tokens == nil {
		next.client = next.clientID
	}
	if err := next.charge(weight); err != nil {
		next.end()
		return nil, err
	}
	return next, nil
}

func (c *call) scanLong(request *io.SectionReader) (weight int64, err error) {
	c.decoding.Lock()
	defer c.decoding.Unlock()
	if weight, err = c.scan(newScanner(request, maxFieldBytes)); errors.Is(err, errLong) {
		err = fmt.Errorf("it has more than %d bytes that are not records", maxFieldBytes)
	}
	return weight, err
}

// charge waits for the connection's allowance. A request too heavy for that needs room that all share, and a part of it.
func (c *call) charge(weight int64) error {
	own := weight
	if weight > allowance {
		if !c.decoded.take(c.client, weight) {
			return errBusy
		}
		own, c.freed = allowance/5, append(c.freed, func() { c.decoded.take(c.client, -weight) })
	}
	err := c.allowance.Acquire(c.ctx, own)
	if err == nil {
		c.freed = append(c.freed, func() { c.allowance.Release(own) })
	}
	return err
}

// scan returns about how much memory the decoded request and its answer take.
func (c *call) scan(s *scanner) (weight int64, err error) {
	if err := c.scanHeader(s); err != nil || c.api == tooNew {
		return 0, err
	}
	body := len(s.kept)
	if s.body(kmsg.Key(c.request.Key())); s.err != nil {
		return 0, s.err
	} else if err := c.request.ReadFrom(s.kept[body:]); err != nil {
		return 0, errMalformed
	}
	c.batches = s.batches
	return int64(len(s.kept)*byteWeight + s.items*itemWeight), nil
}

func (c *call) scanHeader(s *scanner) error {
	key, version := kmsg.Key(s.unsigned(2)), int16(s.unsigned(2))
	c.correlation, c.clientID = s.unsigned(4), string(s.text())
	switch api := apis[key]; {
	case s.err != nil:
	case key == kmsg.ApiVersions && version > api.newest:
		c.api, c.request = tooNew, key.Request()
	case api == nil || version < api.oldest || version > api.newest:
		return fmt.Errorf("%s (%d) is not supported in version %d", key.Name(), key, version)
	default:
		c.api, c.request = api, key.Request()
		c.request.SetVersion(version)
		s.version, s.flexible = version, c.request.IsFlexible()
		s.tags()
	}
	return s.err
}
