package ceiling

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"math/big"
	"net"
	"os"
)

// fileBytes is where a station empties its file, so that it uses the same pages again.
const fileBytes = 16 << 20

// A station is one process's place in the ring. All that it opens closes when its context ends.
type station struct {
	listener net.Listener
	in       net.Conn
	frame    []byte
	file     *os.File
	written  int64
}

// Relay prints its address, and passes frames on to next until a neighbour leaves.
func Relay(ctx context.Context, next, dir string, output io.Writer) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s, err := newStation(ctx, dir)
	if err != nil {
		return err
	}
	out, err := dial(ctx, next)
	if err != nil {
		return err
	}
	fmt.Fprintln(output, s.address())
	for err = s.accept(ctx); err == nil && s.receive() == nil; err = s.keep() {
		if _, gone := out.Write(s.frame); gone != nil {
			break
		}
	}
	return err
}

func newStation(ctx context.Context, dir string) (*station, error) {
	certificate, err := newCertificate()
	if err != nil {
		return nil, err
	}
	s := &station{frame: make([]byte, frameEntries*entryBytes)}
	if s.listener, err = tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{certificate}}); err != nil {
		return nil, err
	}
	closeAfter(ctx, s.listener)
	if s.file, err = os.CreateTemp(dir, "carousel-ceiling-"); err != nil {
		return nil, err
	}
	closeAfter(ctx, s.file)
	return s, os.Remove(s.file.Name())
}

func newCertificate() (tls.Certificate, error) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return tls.Certificate{}, err
	}
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	encoded, err := x509.CreateCertificate(nil, template, template, public, private)
	return tls.Certificate{Certificate: [][]byte{encoded}, PrivateKey: private}, err
}

func closeAfter(ctx context.Context, c io.Closer) { context.AfterFunc(ctx, func() { _ = c.Close() }) }

// dial leaves the handshake to the first write. The frames are zeros, so it does not matter who answers.
func dial(ctx context.Context, address string) (net.Conn, error) {
	raw, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	closeAfter(ctx, raw)
	return tls.Client(raw, &tls.Config{InsecureSkipVerify: true}), nil
}

func (s *station) address() string { return s.listener.Addr().String() }

func (s *station) accept(ctx context.Context) (err error) {
	if s.in, err = s.listener.Accept(); err == nil {
		closeAfter(ctx, s.in)
	}
	return err
}

func (s *station) receive() error {
	_, err := io.ReadFull(s.in, s.frame)
	return err
}

// keep hashes the frame and writes it.
func (s *station) keep() error {
	sha256.Sum256(s.frame)
	n, err := s.file.WriteAt(s.frame, s.written)
	if s.written += int64(n); err == nil && s.written > fileBytes {
		s.written, err = 0, s.file.Truncate(0)
	}
	return err
}
