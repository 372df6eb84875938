package apply

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"
)

// callGrace is how long a replica that must stop at once still waits for its machine.
const callGrace = 500 * time.Millisecond

var (
	// ErrBusy is wrapped when a replica has stopped, and left a call of its machine running.
	ErrBusy = errors.New("is still running; the replica has stopped without it")

	errPanic     = errors.New("panicked")
	errReentrant = errors.New("the state machine cannot wait for its own replica, which waits for the machine; use another goroutine")
)

// calls runs the machine's methods, one at a time, on a goroutine that the replica
// can leave behind. So neither a panic nor a method that never returns takes more with it.
type calls struct {
	life    context.Context        // ends when the replica must stop at once
	running atomic.Pointer[string] // the goroutine of the call under way
}

// run returns the error of call, which uses the named method.
func (c *calls) run(method string, call func() error) error {
	returned := make(chan error, 1)
	go func() {
		err := fmt.Errorf("the state machine's %s %w: it ended its goroutine", method, errPanic)
		defer func() {
			if cause := recover(); cause != nil {
				err = fmt.Errorf("the state machine's %s %w: %v\n%s", method, errPanic, cause, debug.Stack())
			}
			c.running.Store(nil)
			returned <- err
		}()
		c.running.Store(new(goroutine()))
		err = call()
	}()
	select {
	case err := <-returned:
		return err
	case <-c.life.Done():
	}
	select {
	case err := <-returned:
		return err
	case <-time.After(callGrace):
		return fmt.Errorf("the state machine's %s %w", method, ErrBusy)
	}
}

// inside reports whether the caller is one of the machine's methods.
func (c *calls) inside() bool {
	running := c.running.Load()
	return running != nil && *running == goroutine()
}

// goroutine names the calling goroutine, as the first line of its stack does.
func goroutine() string {
	var line [32]byte
	name, _, _ := bytes.Cut(line[:runtime.Stack(line[:], false)], []byte("["))
	return string(name)
}

// snapshot runs the machine's Snapshot, whose writes fail once the replica must stop.
func (c *calls) snapshot(method func(io.Writer) error, to io.Writer) error {
	w := &revocableWriter{life: c.life, to: to}
	defer w.revoke()
	if err := c.run("Snapshot", func() error { return method(w) }); fatal(err) || c.life.Err() == nil {
		return err
	}
	return errStopped // The method may have ignored a write that failed.
}

type revocableWriter struct {
	life  context.Context
	mutex sync.Mutex
	to    io.Writer
}

func (w *revocableWriter) Write(data []byte) (written int, err error) {
	const most = 1 << 20 // between two looks
	w.mutex.Lock()
	defer w.mutex.Unlock()
	for written < len(data) && err == nil {
		if w.to == nil || w.life.Err() != nil {
			return written, errStopped
		}
		var count int
		count, err = w.to.Write(data[written:min(written+most, len(data))])
		written += count
	}
	return written, err
}

func (w *revocableWriter) revoke() {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.to = nil
}
