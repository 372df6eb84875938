package broker

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/base/codec"
)

// Limits on one request. Decoded, it can take many times its size.
const (
	maxProduceBytes = 32 << 20
	// maxRequestBytes bounds any other request, and what a Produce has apart from its records.
	maxRequestBytes = 1 << 20
	// maxItems bounds the topics, partitions, groups and members that it names.
	maxItems = 16384

	byteWeight, itemWeight = 8, 256
	// smallBytes can be decoded by all connections at once.
	smallBytes = 1 << 10
)

var errBusy = errors.New("too many large requests await their answers")

// decode reads a request, and counts it against the bounds on those that are pending.
func (c *conn) decode(data []byte) (*call, error) {
	next := &call{conn: c, arrived: time.Now()}
	body, err := next.decodeHeader(data)
	if err != nil {
		return nil, err
	}
	weight, err := next.decodeBody(body)
	if err != nil {
		return nil, fmt.Errorf("its %s request: %w", kmsg.NameForKey(next.request.Key()), err)
	}
	pool := c.allowance
	if weight <= allowance {
		err = pool.Acquire(c.ctx, weight)
	} else if pool = c.decoded; !pool.TryAcquire(weight) {
		err = errBusy
	}
	next.freed = append(next.freed, func() { pool.Release(weight) })
	return next, err
}

func (c *call) decodeHeader(data []byte) (body []byte, err error) {
	r := codec.NewReader(data)
	key, version := kmsg.Key(r.U16()), int16(r.U16())
	c.correlation = r.U32()
	c.clientID = string(r.Take(max(0, int(int16(r.U16())))))
	switch c.api, c.request = apis[key], key.Request(); {
	case r.Err() != nil:
		return nil, fmt.Errorf("a request's header is %w", r.Err())
	case key == kmsg.ApiVersions && version > c.api.newest:
		c.api = tooNew
		return nil, nil
	case c.api == nil || version < c.api.oldest || version > c.api.newest:
		return nil, fmt.Errorf("the request %s (%d) is not supported in version %d", key.Name(), key, version)
	}
	c.request.SetVersion(version)
	scanner{r, c.request.IsFlexible()}.tags()
	return r.Rest(), r.Err()
}

func (c *call) decodeBody(body []byte) (weight int64, err error) {
	size := len(body)
	if produce, isProduce := c.request.(*kmsg.ProduceRequest); isProduce {
		if size, err = scanProduce(produce, body); err != nil {
			return 0, err
		}
	}
	if size > maxRequestBytes {
		return 0, fmt.Errorf("it has %d bytes that are not records, and the limit is %d", size, maxRequestBytes)
	} else if size > smallBytes {
		c.decoding.Lock()
		defer c.decoding.Unlock()
	}
	if err := c.request.ReadFrom(body); err != nil {
		return 0, err
	}
	items := countItems(c.request)
	if items > maxItems {
		return 0, fmt.Errorf("it names %d things, and the limit is %d", items, maxItems)
	}
	return int64(len(c.clientID) + size*byteWeight + items*itemWeight), nil
}

func countItems(request kmsg.Request) int {
	switch r := request.(type) {
	case *kmsg.ProduceRequest:
		return count(r.Topics, func(t kmsg.ProduceRequestTopic) int { return len(t.Partitions) })
	case *kmsg.FetchRequest:
		return count(r.Topics, func(t kmsg.FetchRequestTopic) int { return len(t.Partitions) }) + len(r.ForgottenTopics)
	case *kmsg.ListOffsetsRequest:
		return count(r.Topics, func(t kmsg.ListOffsetsRequestTopic) int { return len(t.Partitions) })
	case *kmsg.OffsetCommitRequest:
		return count(r.Topics, func(t kmsg.OffsetCommitRequestTopic) int { return len(t.Partitions) })
	case *kmsg.OffsetFetchRequest:
		return count(r.Topics, func(t kmsg.OffsetFetchRequestTopic) int { return len(t.Partitions) })
	case *kmsg.CreateTopicsRequest:
		return count(r.Topics, func(t kmsg.CreateTopicsRequestTopic) int { return len(t.Configs) + len(t.ReplicaAssignment) })
	case *kmsg.MetadataRequest:
		return len(r.Topics)
	case *kmsg.JoinGroupRequest:
		return len(r.Protocols)
	case *kmsg.SyncGroupRequest:
		return len(r.GroupAssignment)
	case *kmsg.LeaveGroupRequest:
		return len(r.Members)
	case *kmsg.DescribeGroupsRequest:
		return len(r.Groups)
	case *kmsg.ListGroupsRequest:
		return len(r.StatesFilter)
	}
	return 0
}

func count[T any](topics []T, parts func(T) int) int {
	total := len(topics)
	for _, topic := range topics {
		total += parts(topic)
	}
	return total
}

// scanProduce returns the size of a Produce without its records, and allocates nothing.
func scanProduce(request *kmsg.ProduceRequest, body []byte) (size int, err error) {
	s := scanner{codec.NewReader(body), request.IsFlexible()}
	if request.Version >= 3 {
		s.skipString() // the transactional id
	}
	s.Take(2 + 4) // acks and timeout
	size = len(body)
	for topics := s.length(); topics > 0 && s.Err() == nil; topics-- {
		s.skipString()
		for partitions := s.length(); partitions > 0 && s.Err() == nil; partitions-- {
			s.U32()
			size -= len(s.Take(s.length()))
			s.tags()
		}
		s.tags()
	}
	s.tags()
	return size, s.Err()
}

// A scanner skips the fields of a message, whose lengths are varints in the flexible versions.
type scanner struct {
	*codec.Reader
	flexible bool
}

func (s scanner) uvarint() int {
	v, size := binary.Uvarint(s.Rest())
	if size <= 0 || size > binary.MaxVarintLen32 || v > math.MaxInt32 {
		s.Failf("a bad varint")
		return 0
	}
	s.Take(size)
	return int(v)
}

// length reads that of a list or of some bytes. Null is 0.
func (s scanner) length() int {
	if s.flexible {
		return max(0, s.uvarint()-1)
	}
	return max(0, int(int32(s.U32())))
}

func (s scanner) skipString() {
	if s.flexible {
		s.Take(s.length())
	} else {
		s.Take(max(0, int(int16(s.U16()))))
	}
}

func (s scanner) tags() {
	if !s.flexible {
		return
	}
	for count := s.uvarint(); count > 0 && s.Err() == nil; count-- {
		s.uvarint()
		s.Take(s.uvarint())
	}
}
