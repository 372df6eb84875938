package kafka

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"time"
)

const (
	// socketFile is where a running gateway answers queries from its index, which no other
	// process can open. Only the directory's owner can reach it.
	socketFile   = "queries.sock"
	queryTimeout = 10 * time.Second
)

type reply struct {
	Answer
	Failure string
}

// Ask puts a query to the gateway that runs in a directory.
func Ask(ctx context.Context, gatewayDir string, q Query) (Answer, error) {
	socket, err := new(net.Dialer).DialContext(ctx, "unix", filepath.Join(gatewayDir, Dir, socketFile))
	if err != nil {
		return Answer{}, fmt.Errorf("no gateway with --kafka answers in %s (%w); without --dir, the log itself is read", gatewayDir, err)
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { socket.Close() })()
	var r reply
	if err := errors.Join(json.NewEncoder(socket).Encode(q), json.NewDecoder(socket).Decode(&r)); err != nil {
		return Answer{}, fmt.Errorf("the gateway in %s gave no answer: %w", gatewayDir, err)
	} else if r.Failure != "" {
		return Answer{}, errors.New(r.Failure)
	}
	return r.Answer, nil
}

// answerQueries takes one query at a time, until ctx ends. Kafka's clients are served even if it cannot.
func (s service) answerQueries(ctx context.Context) {
	path := filepath.Join(s.Dir, socketFile)
	os.Remove(path) // of a gateway that was killed
	listener, err := net.Listen("unix", path)
	if err != nil {
		s.Logger.Warn("carousel topic will not work with --dir; a shorter path for the directory may help", "cause", err)
		return
	}
	context.AfterFunc(ctx, func() { listener.Close() })
	for ctx.Err() == nil {
		if socket, err := listener.Accept(); err == nil {
			s.answerQuery(ctx, socket)
		} else if ctx.Err() == nil {
			time.Sleep(50 * time.Millisecond) // for descriptors to be freed
		}
	}
}

func (s service) answerQuery(ctx context.Context, socket net.Conn) {
	defer socket.Close()
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = socket.SetDeadline(time.Now().Add(time.Second)) })()
	var q Query
	var r reply
	err := json.NewDecoder(io.LimitReader(socket, 4<<10)).Decode(&q)
	if err == nil {
		err = s.Follower.Sync(ctx, time.Now())
	}
	if err == nil {
		r.Answer, err = q.answer(s.Index)
	}
	if err != nil {
		r = reply{Failure: err.Error()}
	}
	_ = json.NewEncoder(socket).Encode(r) // The asker reports an answer that is missing.
}
