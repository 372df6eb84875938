package system

import (
	"bufio"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"os/exec"
	"sync"

	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/load"
)

// firstBFTClient is above every replica's id, and the library's own 7002.
const firstBFTClient = 10000

// A bftSession passes requests to LabClient.java, which describes the pipes.
type bftSession struct {
	java *exec.Cmd
	log  *host.Tail
	// surveyor is a client id that no other host's session has.
	surveyor int

	sending sync.Mutex
	input   io.WriteCloser

	mutex  sync.Mutex
	ticket uint64
	open   map[uint64]func(Survey, error) // nil once the JVM has gone
}

func (*bftSmart) Open(target Target) (Session, error) {
	java := exec.Command(target.Command.Arguments[0], target.Command.Arguments[1:]...)
	log := new(host.Tail)
	java.Dir, java.Stderr = target.Command.Dir, log
	input, err := java.StdinPipe()
	if err != nil {
		return nil, err
	}
	output, err := java.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := java.Start(); err != nil {
		return nil, err
	}
	s := &bftSession{java: java, log: log, surveyor: 1<<20 + rand.IntN(1<<30), input: input, open: map[uint64]func(Survey, error){}}
	go s.receive(bufio.NewReader(output))
	return s, nil
}

func (s *bftSession) send(client int, request []byte, done func(Survey, error)) {
	s.mutex.Lock()
	s.ticket++
	ticket, running := s.ticket, s.open != nil
	if running {
		s.open[ticket] = done
	}
	s.mutex.Unlock()
	if !running {
		done(Survey{}, s.ended())
		return
	}
	frame := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(nil, uint32(client)), ticket)
	frame = append(binary.BigEndian.AppendUint32(frame, uint32(len(request))), request...)
	s.sending.Lock()
	defer s.sending.Unlock()
	_, _ = s.input.Write(frame) // If the JVM has gone, receive fails the request.
}

func (s *bftSession) ended() error { return fmt.Errorf("the Java client has ended: %s", s.log) }

func (s *bftSession) receive(output io.Reader) {
	var reply struct {
		Ticket uint64
		Writes int64
		Leader int32
	}
	for binary.Read(output, binary.BigEndian, &reply) == nil {
		s.mutex.Lock()
		done := s.open[reply.Ticket]
		delete(s.open, reply.Ticket)
		s.mutex.Unlock()
		if done != nil {
			done(Survey{Leader: int(reply.Leader), Writes: reply.Writes}, nil)
		}
	}
	s.mutex.Lock()
	open := s.open
	s.open = nil
	s.mutex.Unlock()
	for _, done := range open {
		done(Survey{}, s.ended())
	}
}

// ask orders an empty request, which writes nothing.
func (s *bftSession) ask(ctx context.Context, client int) (Survey, error) {
	var survey Survey
	answered := make(chan error, 1)
	s.send(client, nil, func(reply Survey, err error) {
		survey = reply
		answered <- err
	})
	select {
	case err := <-answered:
		return survey, err
	case <-ctx.Done():
		return Survey{}, fmt.Errorf("no quorum of replicas answered: %w %s", ctx.Err(), s.log)
	}
}

// Ready has nothing to add to the replicas' own word.
func (*bftSession) Ready(context.Context) error { return nil }

func (s *bftSession) Survey(ctx context.Context) (Survey, error) { return s.ask(ctx, s.surveyor) }

// Client asks once, so that the connections are made before the load begins.
func (s *bftSession) Client(ctx context.Context, seat Seat) (load.Client, error) {
	client := bftClient{s, firstBFTClient + seat.Number}
	_, err := s.ask(ctx, client.id)
	return client, err
}

func (s *bftSession) Close() {
	_ = s.java.Process.Kill() // It may have ended already.
	_ = s.java.Wait()
}

type bftClient struct {
	session *bftSession
	id      int
}

func (c bftClient) Write(_ context.Context, entry []byte, done func(error)) {
	c.session.send(c.id, entry, func(_ Survey, err error) { done(err) })
}

func (bftClient) Close() error { return nil }
