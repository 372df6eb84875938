package apitest

import (
	"context"
	"slices"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api"
)

// Answering gives every request one result, and commits none.
func Answering(result ledger.Result) Fault {
	return Fault{Order: func(*wire.Request) *ledger.Result { return &result }}
}

// Claiming tells of an edited log.
func Claiming(edit func(*State)) Fault {
	return Fault{State: func(s State) *State {
		s.Entries, s.Salts = slices.Clone(s.Entries), slices.Clone(s.Salts)
		edit(&s)
		return &s
	}}
}

// Reporting gives an edited status.
func Reporting(edit func(*api.Status)) Fault { return Fault{Status: edit} }

// Frozen answers nothing, as a stopped process does, until ctx ends.
func Frozen(ctx context.Context) Fault {
	return Fault{State: func(s State) *State {
		<-ctx.Done()
		return &s
	}}
}

// Forging keeps a log of its own, and certifies it with too few real votes.
func Forging(c *Cluster, entries ...string) Fault {
	fork := NewLog(c.Client.History[0], nil)
	fork.Append(entries...)
	return Fault{
		Order: func(request *wire.Request) *ledger.Result { return new(fork.Order(request)) },
		State: func(State) *State {
			s := fork.State()
			s.Certificate = &wire.Certificate{Header: s.Certificate.Header, Votes: slices.Clone(s.Certificate.Votes)}
			s.Certificate.Votes[1].Signature = s.Certificate.Votes[0].Signature
			return s
		},
	}
}
