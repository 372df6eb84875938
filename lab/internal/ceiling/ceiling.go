// Package ceiling measures what a machine could do at best for a replicated log.
// Processes in a ring on loopback each take frames of entries over TLS, pass them
// on, hash them once and write them to a file. Nothing is signed, agreed on or
// served, so the figure bounds any log whose replicas all do those four things.
package ceiling

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"
)

const (
	entryBytes   = 250
	frameEntries = 256
	// window is how many frames are in the ring at once.
	window = 32
)

// Settings describe a measurement.
type Settings struct {
	Replicas         int
	WarmUp, Duration time.Duration
	// Dir is where the processes write.
	Dir string
	// Relay returns the arguments of a program that calls Relay with next and Dir.
	Relay func(next string) []string
}

// Measure returns the entries a second that go round the ring. The caller's process is one of the replicas.
func Measure(ctx context.Context, s Settings) (perSecond float64, err error) {
	if s.Replicas < 1 || s.Duration <= 0 {
		return 0, errors.New("the ceiling needs at least one replica, and a duration above zero")
	}
	ctx, cancel := context.WithCancel(ctx)
	var relays []*exec.Cmd
	defer func() {
		cancel()
		for _, relay := range relays {
			_ = relay.Wait() // It was killed.
		}
	}()
	self, err := newStation(ctx, s.Dir)
	if err != nil {
		return 0, err
	}
	next := self.address()
	for len(relays) < s.Replicas-1 {
		arguments := s.Relay(next)
		relay := exec.CommandContext(ctx, arguments[0], arguments[1:]...)
		if next, err = start(relay); relay.Process != nil {
			relays = append(relays, relay)
		}
		if err != nil {
			return 0, fmt.Errorf("a relay of the ceiling did not start: %w", err)
		}
	}
	return self.circulate(ctx, next, s.WarmUp, s.Duration)
}

// start returns the address that a relay prints.
func start(relay *exec.Cmd) (address string, err error) {
	relay.Stderr = os.Stderr
	output, err := relay.StdoutPipe()
	if err == nil {
		err = relay.Start()
	}
	if err == nil {
		address, err = bufio.NewReader(output).ReadString('\n')
	}
	return strings.TrimSpace(address), err
}

// circulate sends a frame for each that comes back, and counts those after the warm-up.
func (s *station) circulate(ctx context.Context, next string, warmUp, duration time.Duration) (perSecond float64, err error) {
	out, err := dial(ctx, next)
	if err != nil {
		return 0, err
	}
	credits := make(chan struct{}, window)
	defer close(credits)
	for range window {
		credits <- struct{}{}
	}
	go func() {
		frame := make([]byte, len(s.frame))
		for range credits {
			if _, err := out.Write(frame); err != nil {
				return // The ring breaks, and so the reader fails too.
			}
		}
	}()
	if err := s.accept(ctx); err != nil {
		return 0, err
	}
	var from time.Time // The first lap, with its handshakes, comes before the warm-up.
	for frames := 0; ; credits <- struct{}{} {
		if err := errors.Join(s.receive(), s.keep()); err != nil {
			return 0, fmt.Errorf("the ceiling's ring broke: %w", err)
		}
		if from.IsZero() {
			from = time.Now().Add(warmUp)
		}
		if measured := time.Since(from); measured >= duration {
			return float64(frames*frameEntries) / duration.Seconds(), nil
		} else if measured > 0 {
			frames++
		}
	}
}
