package voting

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

const (
	// maxEarly bounds the messages that are kept for one peer.
	maxEarly = 2 * wire.Window
	// earlyWork is how much of one event goes into checking them.
	earlyWork = 2 * time.Millisecond
)

// early holds votes that have overtaken their proposal, as straight ones can.
type early struct {
	messages []earlyVotes
	due      []earlyVotes // their proposal has come
}

type earlyVotes struct {
	from  *peers.Peer
	votes *wire.Votes
}

// keep holds a message, unless its sender has its fill. Only the sender's own vote
// is small, so it may have just one that holds more.
func (e *early) keep(from *peers.Peer, votes *wire.Votes) {
	held := 0
	for _, message := range e.messages {
		if message.from == from {
			if held++; held == maxEarly || len(votes.Votes) > 1 && len(message.votes.Votes) > 1 {
				return
			}
		}
	}
	e.messages = append(e.messages, earlyVotes{from, votes})
}

// take removes the messages for a ballot's place, and drops those that are out of date.
func (e *early) take(ballot wire.Ballot, committed uint64) (taken []earlyVotes) {
	e.messages = slices.DeleteFunc(e.messages, func(message earlyVotes) bool {
		votes := message.votes
		current := votes.Epoch == ballot.Epoch && votes.Configuration == ballot.Configuration
		if current && votes.Block.Height == ballot.Block.Height {
			taken = append(taken, message)
			return true
		}
		return !current || votes.Block.Height <= committed
	})
	return taken
}
