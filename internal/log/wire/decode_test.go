package wire_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
)

var ring = wiretest.Ring(6, 8)

// samples returns a message of every kind.
func samples() []wire.Message {
	batch := wiretest.Batch(ring, wire.Tip{Origin: 2}, wiretest.Sealed(wire.Request{Number: 1}, "a", "", "bc"))
	block := wire.Block{Header: wire.Header{Height: 1, Length: 3}, Tips: []wire.Tip{{Origin: 2, Timestamp: 1, Digest: batch.Digest()}}}
	block.Lanes = wire.LanesDigest(block.Tips)
	certificate := wiretest.Certificate(ring, block.Header)
	chain := wire.Chain{Committed: block.ID(), Accepted: []digest.Digest{{1}, {2}}}
	reports := wire.Reports{Configuration: 1, Reports: []wire.Report{{Chain: chain}}, Certificate: certificate}
	vector := wire.Vector{Current: 2, Feeding: true, Lanes: []uint64{0, 1, 300, 1 << 63}}
	return []wire.Message{
		batch, &wire.Proposal{Block: block}, &wire.Votes{Ballot: certificate.Ballot(), Votes: certificate.Votes},
		&wire.Complaints{Complaints: []wire.Complaint{{Configuration: 3}}}, &reports, &wire.Announcement{Reports: reports},
		&vector, &wire.Activate{Vector: vector}, &wire.Deactivate{},
		&wire.Fetch{Pieces: []wire.Piece{{Height: 1, Tip: block.Tips[0]}}}, &wire.FetchHistory{Above: 4, Base: block.ID()},
		&wire.History{Blocks: []wire.Block{block}, Certificate: certificate, Committed: 1},
		doubleVote(), wiretest.Approved(ring, ring.Successor()), &wire.Extension{Topic: wire.TopicState, Body: []byte("x")},
		&wire.Votes{Ballot: certificate.Ballot(), Lock: true, Votes: certificate.Votes},
	}
}

func TestEveryKindComesBackAndNoPartOfItDecodes(t *testing.T) {
	for i, message := range samples() {
		kind, body := wire.Kind(i+1), wire.Body(message)
		got, err := wire.Decode(kind, body)
		if err != nil || got.Kind() != message.Kind() || !bytes.Equal(wire.Body(got), body) {
			t.Fatalf("kind %d gave %+v and %v", kind, got, err)
		}
		for size := range body {
			if _, err := wire.Decode(kind, body[:size]); !errors.Is(err, codec.ErrMalformed) {
				t.Fatalf("%d bytes of kind %d gave %v", size, kind, err)
			}
		}
	}
	if _, err := wire.Decode(wire.Kind(len(samples())+1), nil); !errors.Is(err, codec.ErrMalformed) {
		t.Fatalf("a kind without a sample gave %v", err)
	}
}

func TestALockTravelsWithItsChainAndIsSignedWithIt(t *testing.T) {
	plain := wire.Report{Chain: wire.Chain{Accepted: []digest.Digest{{1}, {2}}}}
	locked := plain
	locked.Chain.Lock = wire.Rank{Configuration: 3, Height: 2}
	require.NotEqual(t, plain.Statement(0, 4), locked.Statement(0, 4))

	lock := wiretest.Lock(ring, wire.Ballot{Configuration: 3, Block: locked.Chain.Tip()})
	announcement := &wire.Announcement{Reports: wire.Reports{Reports: []wire.Report{plain, locked}, Lock: lock}}
	got, err := wire.Decode(wire.KindAnnouncement, wire.Body(announcement))
	require.NoError(t, err)
	require.Equal(t, announcement, got)

	beyond := codec.Marshal(&locked.Chain)
	beyond[len(beyond)-1]++
	require.ErrorIs(t, codec.Unmarshal(beyond, new(wire.Chain)), codec.ErrMalformed)
}

func TestTheLargestRequestFitsInAMessage(t *testing.T) {
	var request wire.Request
	for request.Entries.Add(make([]byte, wire.MaxRequestBytes/wire.MaxRequestEntries-wire.EntryOverhead)) == nil {
		request.Number++
	}
	if err := request.Entries.Add(nil); !errors.Is(err, wire.ErrTooLarge) || request.Number != wire.MaxRequestEntries {
		t.Fatalf("%d entries fit, and then %v", request.Number, err)
	}
	body := wiretest.Batch(ring, wire.Tip{}, request).Bytes()
	if _, err := wire.Decode(wire.KindBatch, body); err != nil || len(body) > wire.MaxMessageBytes {
		t.Fatalf("%d bytes gave %v", len(body), err)
	}
}

func FuzzMessage(f *testing.F) {
	for _, message := range samples() {
		f.Add(uint8(message.Kind()), wire.Body(message))
	}
	f.Fuzz(func(t *testing.T, kind uint8, body []byte) {
		message, err := wire.Decode(wire.Kind(kind), body)
		if err != nil {
			return
		}
		if batch, ok := message.(*wire.Batch); ok {
			packed := wire.NewBatch(batch.BatchHeader, batch.Requests) // Body alone would return the input
			if packed.Digest() != batch.Digest() {
				t.Fatal("a batch has two digests")
			}
			message = packed
		}
		if !bytes.Equal(wire.Body(message), body) {
			t.Fatalf("%+v has a second encoding", message)
		}
	})
}

// FuzzStored covers what is decoded from disks and clients but is not a message.
func FuzzStored(f *testing.F) {
	blanks := func() []codec.Value {
		return []codec.Value{new(wire.Promise), new(wire.Transition), new(wire.Block), new(wire.Request)}
	}
	for i, value := range blanks() {
		f.Add(uint8(i), codec.Marshal(value))
	}
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		values := blanks()
		value := values[int(which)%len(values)]
		if codec.Unmarshal(data, value) == nil && !bytes.Equal(codec.Marshal(value), data) {
			t.Fatalf("%+v has a second encoding", value)
		}
	})
}

func FuzzEntries(f *testing.F) {
	f.Add([]byte{0, 0, 0, 1, 'a', 0, 0, 0, 0})
	f.Fuzz(func(t *testing.T, packed []byte) {
		entries, err := wire.ParseEntries(packed)
		if err != nil {
			return
		}
		var again wire.Entries
		for _, entry := range entries.All() {
			err = errors.Join(err, again.Add(entry))
		}
		if err != nil || again.Count() != entries.Count() || !bytes.Equal(again.Packed(), packed) {
			t.Fatalf("packing again gave %v and %v", again, err)
		}
	})
}
