package apply

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// firstRetry is when a request is submitted again: an engine that is replaced
// forgets its queue. The retry table keeps a second copy out of the log.
const firstRetry = 2 * time.Second

var (
	// ErrRejected is wrapped when an entry is too large or fails the check.
	ErrRejected = errors.New("the entry was rejected")
	// ErrResultLost is wrapped when an entry is in the log, and its result is not known here.
	ErrResultLost = errors.New("the entry took effect, and its result is lost")

	errStopped = errors.New("the replica has stopped")
)

// Append orders an entry, and returns what the machine made of it.
func (r *Replica[R]) Append(ctx context.Context, entry []byte) (none R, err error) {
	request, err := r.newRequest(entry)
	if err != nil {
		return none, fmt.Errorf("%w: %w", ErrRejected, err)
	}
	salt := request.Salts()(0)
	result := r.callers.add(salt, entry)
	if result == nil {
		return none, errStopped
	}
	defer r.callers.remove(salt)
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(r.life, func() { cancel(errStopped) })()
	index, err := r.order(ctx, request)
	if err != nil {
		return none, fmt.Errorf("the entry may or may not take effect: %w", err)
	}
	return r.await(ctx, index, result)
}

func (r *Replica[R]) newRequest(entry []byte) (*wire.Request, error) {
	request := new(wire.Request)
	if head, _ := r.node.Head(); head != nil {
		request.Since = head.Header.Length
	}
	rand.Read(request.Client[:])
	if err := request.Entries.Add(entry); err != nil {
		return nil, err
	}
	request.Seal()
	return request, r.check.Request(request)
}

func (r *Replica[R]) order(ctx context.Context, request *wire.Request) (index uint64, err error) {
	for patience := firstRetry; ; patience *= 2 {
		verdict, err := r.node.Submit(ctx, request)
		if err != nil {
			return 0, err
		}
		select {
		case result := <-verdict:
			if result.Verdict != ledger.Applied && result.Verdict != ledger.Duplicate {
				return 0, errors.New("this replica is too far behind the others")
			}
			return result.First, nil
		case <-ctx.Done():
			return 0, r.explain(context.Cause(ctx))
		case <-time.After(patience):
		}
	}
}

func (r *Replica[R]) explain(err error) error {
	if unready := r.node.Ready(); unready != nil && errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("%w: %w", err, unready)
	}
	return err
}

func (r *Replica[R]) await(ctx context.Context, index uint64, result <-chan R) (none R, err error) {
	for {
		skipped, later := r.callers.skips()
		switch {
		case len(result) > 0:
			return <-result, nil
		case index < skipped:
			return none, fmt.Errorf("%w: a snapshot covered index %d", ErrResultLost, index)
		case ctx.Err() != nil:
			return none, fmt.Errorf("%w: it has index %d: %w", ErrResultLost, index, context.Cause(ctx))
		}
		select {
		case value := <-result:
			return value, nil
		case <-later:
		case <-ctx.Done():
		}
	}
}
