package probe

import (
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"sync"
	"time"
)

// A connection's every byte asks for an echo or for a flood.
const (
	askEcho byte = iota
	askFlood
)

const (
	echoes            = 5
	connectionTimeout = time.Minute
	// slowStartRoundTrips is about how long TCP takes to fill a long, fast path.
	slowStartRoundTrips = 10
	// A reader that is held up moves bytes from one window to the next, so the median counts.
	floodWindow, floodWindows = time.Second, 5
)

// Service is the agent's side of Measure.
type Service struct {
	mutex    sync.Mutex
	listener net.Listener
}

// Name implements host.Service.
func (*Service) Name() string { return "Probe" }

// Stop implements host.Service.
func (s *Service) Stop() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.listener != nil {
		s.listener.Close()
	}
}

// Listen answers probes on an IP address for a minute, and replies with where.
func (s *Service) Listen(ip string, address *string) error {
	listener, err := net.Listen("tcp", net.JoinHostPort(ip, "0"))
	if err != nil {
		return err
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.listener, *address = listener, listener.Addr().String()
	time.AfterFunc(connectionTimeout, func() { listener.Close() })
	go func() {
		for connection, err := listener.Accept(); err == nil; connection, err = listener.Accept() {
			go answer(connection)
		}
	}()
	return nil
}

func answer(connection net.Conn) {
	defer connection.Close()
	err := connection.SetDeadline(time.Now().Add(connectionTimeout))
	for reply := []byte{askEcho}; err == nil; {
		if reply[0] == askEcho {
			_, err = connection.Read(reply)
		} else if len(reply) == 1 {
			reply = slices.Repeat(reply, 64<<10)
		}
		if err == nil {
			_, err = connection.Write(reply)
		}
	}
}

// RoundTrip replies with the median of a few echoes.
func (*Service) RoundTrip(address string, median *time.Duration) error {
	connection, err := dial(address)
	if err != nil {
		return err
	}
	defer connection.Close()
	times := make([]time.Duration, echoes)
	for i := range times {
		if times[i], err = ask(connection, askEcho); err != nil {
			return err
		}
	}
	slices.Sort(times)
	*median = times[echoes/2]
	return nil
}

// Rate replies with the rate of one stream, once it has got up to speed.
func (*Service) Rate(address string, mbps *float64) error {
	connection, err := dial(address)
	if err != nil {
		return err
	}
	defer connection.Close()
	roundTrip, err := ask(connection, askFlood)
	if err != nil {
		return err
	}
	if _, err := receive(connection, floodWindow/2+slowStartRoundTrips*roundTrip); err != nil {
		return err
	}
	received := make([]int64, floodWindows)
	for i := range received {
		if received[i], err = receive(connection, floodWindow); err != nil {
			return err
		}
	}
	slices.Sort(received)
	*mbps = float64(received[floodWindows/2]) * 8 / 1e6 / floodWindow.Seconds()
	return nil
}

func dial(address string) (net.Conn, error) {
	connection, err := net.DialTimeout("tcp", address, connectionTimeout)
	if err != nil {
		return nil, err
	}
	return connection, connection.SetDeadline(time.Now().Add(connectionTimeout))
}

func ask(connection net.Conn, request byte) (time.Duration, error) {
	start, message := time.Now(), []byte{request}
	if _, err := connection.Write(message); err != nil {
		return 0, err
	}
	_, err := connection.Read(message)
	return time.Since(start), err
}

func receive(connection net.Conn, duration time.Duration) (int64, error) {
	if err := connection.SetDeadline(time.Now().Add(duration)); err != nil {
		return 0, err
	}
	received, err := io.Copy(io.Discard, connection)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return received, nil
	}
	return received, errors.Join(io.ErrUnexpectedEOF, err)
}
