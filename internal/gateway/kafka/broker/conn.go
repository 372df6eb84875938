package broker

import (
	"bufio"
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"runtime/debug"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/carousel-log/carousel/internal/gateway/kafka/spool"
)

const (
	idleTimeout  = 10 * time.Minute
	loginTimeout = 10 * time.Second
	// A message has transferTimeout, and a second more for each minRate bytes.
	transferTimeout = 30 * time.Second
	minRate         = 32 << 10
	// lingerTime is how long the answers that are due may take once no more requests come.
	lingerTime = time.Second
	// maxPending bounds the requests of a connection that await their answers, and allowance their weight.
	maxPending = 128
	allowance  = 64 << 10
)

// A conn reads requests in one goroutine, and answers them in order in another.
type conn struct {
	*Server
	socket net.Conn // without TLS
	stream net.Conn
	in     *bufio.Reader
	opened time.Time
	ctx    context.Context
	cancel context.CancelFunc

	login     login // the reader's
	pending   chan *call
	allowance *semaphore.Weighted
	waiting   sync.WaitGroup // for the pending calls whose work has yet to be done

	// These are the answerer's.
	fetches int
	doubted time.Time // when it last told of a batch that its outcome is unknown

	// The server's mutex guards these.
	holder string
	heard  time.Time
}

func newConn(s *Server, socket net.Conn) *conn {
	c := &conn{
		Server: s, socket: socket, stream: socket, opened: time.Now(), heard: time.Now(),
		pending: make(chan *call, maxPending), allowance: semaphore.NewWeighted(allowance),
	}
	if s.TLS != nil {
		secured := s.TLS.Clone()
		secured.NextProtos = nil
		c.stream = tls.Server(socket, secured)
	}
	c.in = bufio.NewReader(c.stream)
	c.ctx, c.cancel = context.WithCancel(context.Background())
	context.AfterFunc(c.ctx, func() { socket.Close() })
	return c
}

func (c *conn) serve(ctx context.Context) {
	defer c.forget(c)
	defer c.cancel()
	linger := func() { time.AfterFunc(lingerTime, c.cancel) }
	defer context.AfterFunc(ctx, linger)()
	var answering sync.WaitGroup
	answering.Go(c.answerAll)
	var err error
	for err == nil {
		err = contain(c.read)
	}
	c.report(err)
	close(c.pending)
	linger()
	answering.Wait()
}

// contain keeps a panic over one request from ending everyone's connections.
func contain(work func() error) (err error) {
	defer func() {
		if bug := recover(); bug != nil {
			err = fmt.Errorf("a bug in the gateway: %v\n%s", bug, debug.Stack())
		}
	}()
	return work()
}

// report logs why a connection is closed, since Kafka's protocol cannot tell the client.
func (c *conn) report(err error) {
	if _, network := errors.AsType[*net.OpError](err); !network && !errors.Is(err, io.EOF) && c.ctx.Err() == nil {
		c.warn("closing a Kafka client's connection", "client", c.socket.RemoteAddr(), "cause", err)
	}
}

func transferDeadline(size int) time.Time {
	return time.Now().Add(transferTimeout + time.Duration(size/minRate)*time.Second)
}

// readSize waits for the next message, and gives it a deadline.
func (c *conn) readSize() (int, error) {
	limit, deadline := uint32(maxRequestBytes), time.Now().Add(idleTimeout)
	if !c.loggedIn() {
		limit, deadline = maxLoginBytes, c.opened.Add(loginTimeout)
	}
	var size uint32
	_ = c.socket.SetReadDeadline(deadline) // The read fails too if this does.
	if err := binary.Read(c.in, binary.BigEndian, &size); err != nil {
		return 0, err
	} else if size > limit {
		return 0, fmt.Errorf("a request of %d bytes, where the limit is %d; or it speaks TLS or HTTP to a port that does not", size, limit)
	} else if c.loggedIn() {
		_ = c.socket.SetReadDeadline(transferDeadline(int(size)))
	}
	return int(size), nil
}

// read takes one request, and does the part of its work that must not wait for the answers before it.
func (c *conn) read() error {
	size, err := c.readSize()
	if err != nil {
		return err
	}
	message, err := c.requests.Receive(c.in, size)
	if err != nil {
		return err
	}
	defer message.Close()
	request := io.NewSectionReader(message, 0, int64(size))
	if c.login.step == awaitingBareToken {
		return c.readBareToken(request)
	}
	next, err := c.decode(request)
	if err != nil {
		return err
	}
	if err := next.begin(); err != nil {
		next.end()
		return err
	}
	c.pending <- next
	return c.login.failure
}

func (c *conn) answerAll() {
	for next := range c.pending {
		if c.ctx.Err() == nil {
			if err := contain(next.answer); err != nil {
				c.report(err)
				c.cancel()
			}
		}
		next.end()
	}
}

func (c *conn) send(message []byte, share spool.Share) error {
	_ = c.socket.SetWriteDeadline(transferDeadline(len(message))) // The write fails too if this does.
	return c.replies.Send(c.stream, message, share)
}
