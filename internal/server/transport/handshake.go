package transport

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"time"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

const (
	dialTimeout      = 3 * time.Second
	handshakeTimeout = 10 * time.Second
)

// firstSerial has a random upper half, which tells one run of a process from another.
func firstSerial() uint64 { return uint64(rand.Uint32()) << 32 }

// dial resolves the member's address anew, and tries once to make a link.
func (m *Mesh) dial(ctx context.Context, p *peer, member cluster.Member) error {
	raw, err := (&net.Dialer{Timeout: dialTimeout, KeepAlive: -1}).DialContext(ctx, "tcp", member.PeerAddress)
	if err != nil {
		return err
	}
	return m.open(raw, tls.Client, func(l *link) error {
		switch key, verdict := m.identify(l.secure.ConnectionState()); {
		case verdict != welcome:
			return verdict.err()
		case key != member.Key:
			return fmt.Errorf("%w: the replica there has the key %s, not this member's", errRejected, key)
		}
		return m.settle(l, p, member.Key, true)
	})
}

// answer tries to make a link of a connection that came in.
func (m *Mesh) answer(raw net.Conn) error {
	return m.open(raw, tls.Server, func(l *link) error {
		key, verdict := m.identify(l.secure.ConnectionState())
		if verdict == welcome {
			verdict = stranger
			for _, p := range *m.peers.Load() {
				if !p.holds(key) {
					continue
				} else if !p.barred() {
					return m.settle(l, p, key, false)
				}
				verdict = barred
			}
		}
		if l.greet(verdict) == nil {
			// Closing with bytes unread would reset the connection and lose the verdict.
			_, _ = io.CopyN(io.Discard, l.secure, 1<<10)
		}
		return verdict.err()
	})
}

// open shakes hands within a deadline and calls admit. It closes raw on failure.
func (m *Mesh) open(raw net.Conn, side func(net.Conn, *tls.Config) *tls.Conn, admit func(*link) error) error {
	l := &link{socket: socket{Conn: raw, calls: unannounced(raw)}}
	l.secure = side(&l.socket, m.security)
	l.context, l.cancel = context.WithCancelCause(m.context)
	defer context.AfterFunc(m.context, func() { _ = raw.Close() })()
	tune(raw)
	err := raw.SetDeadline(time.Now().Add(handshakeTimeout))
	if err == nil {
		err = l.secure.Handshake()
	}
	if err == nil {
		err = admit(l)
	}
	if err != nil {
		l.fail(err)
	}
	return err
}

func (m *Mesh) chooses(other sign.PublicKey) bool { return bytes.Compare(m.self[:], other[:]) < 0 }

// settle decides whether l becomes the link with p. Both may dial at once, so
// the side with the lower key chooses alone and numbers its choices, and the
// other keeps the highest number. The chooser lets an incoming link replace the
// present one, which may be half dead: a peer dials only while it has none.
func (m *Mesh) settle(l *link, p *peer, key sign.PublicKey, dialed bool) error {
	l.peer = p
	chooses := m.chooses(key)
	if !chooses {
		if err := l.greet(welcome); err != nil {
			return err
		}
	}
	serial, err := l.readGreeting()
	if err != nil {
		return err
	}
	keep := func(*link) bool { return dialed }
	if !chooses {
		l.serial = serial
		keep = func(present *link) bool { return present.serial>>32 == serial>>32 && present.serial > serial }
	}
	if !p.adopt(l, key, keep) {
		if chooses {
			_ = l.greet(duplicate) // closing says as much
		}
		return duplicate.err()
	}
	if chooses {
		err = l.greet(welcome)
	}
	if err == nil {
		err = l.socket.SetDeadline(time.Time{})
	}
	if err != nil {
		l.fail(err)
	}
	m.linkedAt.Store(new(time.Now()))
	m.tasks.Go(func() { p.serve(l) })
	return nil
}

// greet writes what each side says first: a verdict, and the chooser's serial.
func (l *link) greet(v verdict) error {
	_, err := l.secure.Write(binary.BigEndian.AppendUint64([]byte{byte(v)}, l.serial))
	return err
}

func (l *link) readGreeting() (serial uint64, err error) {
	var greeting [9]byte
	if _, err := io.ReadFull(l.secure, greeting[:]); err != nil {
		return 0, err
	}
	return binary.BigEndian.Uint64(greeting[1:]), verdict(greeting[0]).err()
}
