package apitest

import (
	"context"
	"errors"
	"io"
	"sync/atomic"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/server/api"
)

// A Fault changes how a replica answers. Each field is optional.
type Fault struct {
	// Order stands in for Log.Order. If it returns nil, the request is never answered.
	Order func(*wire.Request) *ledger.Result
	// State returns what the replica claims of the log, given the truth.
	State func(State) *State
	// Find returns the requests that the replica claims to find, given the truth.
	Find func([]api.Found) []api.Found
	// Status edits the status.
	Status func(*api.Status)
}

// A Replica is an api.Backend over a Log.
type Replica struct {
	ID  cluster.ID
	Dir string
	// Submits counts the requests that reached it, and Statuses the questions about its state.
	Submits, Statuses atomic.Int64

	log    *Log
	fault  atomic.Pointer[Fault]
	server *api.Server
}

// Misbehave replaces the replica's fault.
func (r *Replica) Misbehave(fault Fault) { r.fault.Store(&fault) }

// Stop closes the replica's port.
func (r *Replica) Stop() { r.server.Close() }

func (r *Replica) state() *State {
	if claim := r.fault.Load().State; claim != nil {
		return claim(*r.log.State())
	}
	return r.log.State()
}

// Submit commits the request before it returns.
func (r *Replica) Submit(_ context.Context, request *wire.Request) (<-chan ledger.Result, error) {
	r.Submits.Add(1)
	results := make(chan ledger.Result, 1)
	if order := r.fault.Load().Order; order == nil {
		results <- r.log.Order(request)
	} else if result := order(request); result != nil {
		results <- *result
	}
	return results, nil
}

// SubmitAmong implements api.Backend.
func (r *Replica) SubmitAmong(ctx context.Context, request *wire.Request, _ int) (<-chan ledger.Result, error) {
	return r.Submit(ctx, request)
}

// Head implements api.Backend.
func (r *Replica) Head() (*wire.Certificate, <-chan struct{}) {
	s := r.state()
	return s.Certificate, s.Later
}

// Read implements api.Backend.
func (r *Replica) Read(from uint64, visit func(merkle.Salt, []byte) bool) error {
	if from < r.Status().FirstIndex {
		return errors.New("trimmed")
	}
	for s := r.state(); from < uint64(len(s.Entries)) && visit(s.Salts[from], s.Entries[from]); {
		from++
	}
	return nil
}

// Prove implements api.Backend.
func (r *Replica) Prove(first, count, length uint64) ([]digest.Digest, error) {
	return r.state().Prove(first, count, length)
}

// Transitions implements api.Backend.
func (r *Replica) Transitions(epoch uint64) ([]wire.Transition, error) {
	transitions := r.state().Transitions
	return transitions[min(epoch, uint64(len(transitions))):], nil
}

// Status implements api.Backend.
func (r *Replica) Status() api.Status {
	r.Statuses.Add(1)
	s := r.state()
	length := uint64(len(s.Entries))
	status := api.Status{ID: r.ID, Status: engine.Status{
		Ring: s.Ring, Sequencer: s.Ring.At(0), Adopted: true, Voting: true, Length: length, AcceptedLength: length, LockedLength: length,
	}}
	if edit := r.fault.Load().Status; edit != nil {
		edit(&status)
	}
	return status
}

// Stale is the fault of a replica that stays as the log is now.
func (l *Log) Stale() Fault {
	frozen := l.State()
	frozen.Later = make(chan struct{})
	return Fault{State: func(State) *State { return frozen }, Order: func(*wire.Request) *ledger.Result { return nil }}
}

// WriteMetrics writes those of the replica's port.
func (r *Replica) WriteMetrics(w io.Writer) { r.server.WriteMetrics(w) }
