package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"sync"
	"time"
)

const (
	// defaultGrace is how long a command has to end by itself after a signal.
	defaultGrace = 2 * time.Second
	// writeGrace is how long a write may then wait for whoever reads the output.
	writeGrace = 500 * time.Millisecond
)

// graces are those of commands that finish work in hand, or undo it.
var graces = map[string]time.Duration{
	"append": 2 * interruptGrace, "init": 10 * time.Second, "dev": 10 * time.Second, "gateway": 10 * time.Second, "serve": 25 * time.Second,
}

// exitAfter ends the process wherever it is blocked: on its input, a lock or a
// dead disk. That is safe, since every command must survive being killed anyway.
func exitAfter(grace time.Duration) {
	time.Sleep(grace)
	time.AfterFunc(writeGrace, func() { os.Exit(1) })
	fmt.Fprintln(os.Stderr, "carousel:", errInterrupted)
	os.Exit(1)
}

// An output gives up a write that stays blocked after a signal, so that the command can still say how far it got.
type output struct {
	signalled context.Context
	to        io.Writer

	mutex     sync.Mutex
	abandoned bool
	buffer    []byte // An abandoned write cannot keep the caller's.
}

func newOutput(signalled context.Context, file *os.File) io.Writer {
	if regularSize(file) >= 0 {
		return file
	}
	return &output{signalled: signalled, to: file}
}

func (o *output) Write(data []byte) (int, error) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if o.abandoned {
		return 0, errInterrupted
	}
	var written int
	var err error
	done := make(chan struct{})
	o.buffer = append(o.buffer[:0], data...)
	go func() {
		written, err = o.to.Write(o.buffer)
		close(done)
	}()
	select {
	case <-done:
		return written, err
	case <-o.signalled.Done():
	}
	select {
	case <-done:
		return written, err
	case <-time.After(writeGrace):
		o.abandoned = true
		return 0, errInterrupted
	}
}
