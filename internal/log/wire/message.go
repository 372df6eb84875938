package wire

import (
	"fmt"

	"github.com/carousel-log/carousel/internal/base/codec"
)

// A Kind tells messages apart on a link. Numbers are never used again.
type Kind uint8

// The kinds of message.
const (
	KindBatch Kind = iota + 1
	KindProposal
	KindVotes
	KindComplaints
	KindReports
	KindAnnouncement
	KindVector
	KindActivate
	KindDeactivate
	KindFetch
	KindFetchHistory
	KindHistory
	KindEvidence
	KindChange
	KindExtension
	KindLockVotes
	KindStraightProposal
	KindStraightRun
)

// A Message goes from one replica to another. It does not change once it is sent.
type Message interface {
	codec.Value
	Kind() Kind
}

// A Topic says which service beside the protocol an Extension is for.
type Topic uint8

// The topics.
const (
	TopicChain Topic = iota + 1
	TopicSnapshot
	TopicState
	TopicDigest
)

// An Extension carries the messages of a service that has its own encoding.
type Extension struct {
	Topic Topic
	Body  []byte
}

// Encode writes e.
func (e *Extension) Encode(w *codec.Writer) {
	w.U8(uint8(e.Topic))
	w.Bytes(e.Body)
}

// Decode reads e, which keeps the reader's bytes.
func (e *Extension) Decode(r *codec.Reader) {
	e.Topic, e.Body = Topic(r.U8()), r.Bytes(MaxMessageBytes)
}

var blank = map[Kind]func() Message{
	KindBatch:            func() Message { return new(Batch) },
	KindProposal:         func() Message { return new(Proposal) },
	KindVotes:            func() Message { return new(Votes) },
	KindComplaints:       func() Message { return new(Complaints) },
	KindReports:          func() Message { return new(Reports) },
	KindAnnouncement:     func() Message { return new(Announcement) },
	KindVector:           func() Message { return new(Vector) },
	KindActivate:         func() Message { return new(Activate) },
	KindDeactivate:       func() Message { return new(Deactivate) },
	KindFetch:            func() Message { return new(Fetch) },
	KindFetchHistory:     func() Message { return new(FetchHistory) },
	KindHistory:          func() Message { return new(History) },
	KindEvidence:         func() Message { return new(Evidence) },
	KindChange:           func() Message { return new(Change) },
	KindExtension:        func() Message { return new(Extension) },
	KindStraightProposal: func() Message { return &Proposal{Straight: true} },
	KindStraightRun:      func() Message { return new(StraightRun) },
	KindLockVotes:        func() Message { return &Votes{Lock: true} },
}

// Decode reads a message. A Batch or an Extension keeps body; the others copy it.
func Decode(kind Kind, body []byte) (Message, error) {
	create, known := blank[kind]
	if !known {
		return nil, fmt.Errorf("%w: no message has kind %d", codec.ErrMalformed, kind)
	}
	message := create()
	if err := codec.Unmarshal(body, message); err != nil {
		return nil, fmt.Errorf("a message of kind %d is %w", kind, err)
	}
	return message, nil
}

// Body returns what Decode reads. It does not copy a batch.
func Body(message Message) []byte {
	if batch, ok := message.(*Batch); ok {
		return batch.Bytes()
	}
	return codec.Marshal(message)
}

// Kind returns KindBatch.
func (*Batch) Kind() Kind { return KindBatch }

// Kind returns KindProposal or KindStraightProposal.
func (p *Proposal) Kind() Kind {
	if p.Straight {
		return KindStraightProposal
	}
	return KindProposal
}

// Kind returns KindVotes or KindLockVotes.
func (v *Votes) Kind() Kind {
	if v.Lock {
		return KindLockVotes
	}
	return KindVotes
}

// Kind returns KindComplaints.
func (*Complaints) Kind() Kind { return KindComplaints }

// Kind returns KindReports.
func (*Reports) Kind() Kind { return KindReports }

// Kind returns KindAnnouncement.
func (*Announcement) Kind() Kind { return KindAnnouncement }

// Kind returns KindVector.
func (*Vector) Kind() Kind { return KindVector }

// Kind returns KindActivate.
func (*Activate) Kind() Kind { return KindActivate }

// Kind returns KindDeactivate.
func (*Deactivate) Kind() Kind { return KindDeactivate }

// Kind returns KindFetch.
func (*Fetch) Kind() Kind { return KindFetch }

// Kind returns KindFetchHistory.
func (*FetchHistory) Kind() Kind { return KindFetchHistory }

// Kind returns KindHistory.
func (*History) Kind() Kind { return KindHistory }

// Kind returns KindEvidence.
func (*Evidence) Kind() Kind { return KindEvidence }

// Kind returns KindChange.
func (*Change) Kind() Kind { return KindChange }

// Kind returns KindExtension.
func (*Extension) Kind() Kind { return KindExtension }
