package system

import (
	"context"
	"encoding/base64"
	"fmt"
	"time"

	jsonrpc "github.com/cometbft/cometbft/rpc/jsonrpc/client"
	rpctypes "github.com/cometbft/cometbft/rpc/jsonrpc/types"
)

// A transaction is a ticket in hexadecimal, "=", and text. A ticket is its
// client's number and then a count, and is small enough for a JSON number.
const (
	ticketDigits = 13
	seatShift    = 36
)

// A cometClient broadcasts over a WebSocket, and moves to the next node if that breaks.
type cometClient struct {
	session      *cometSession
	node, ticket int
	socket       *jsonrpc.WSClient
	// broken ends when the socket does, or the session.
	broken context.Context
}

func (c *cometClient) connect() error {
	socket, err := jsonrpc.NewWS("tcp://"+c.session.addresses[c.node], "/websocket", jsonrpc.MaxReconnectAttempts(0), jsonrpc.PingPeriod(10*time.Second))
	if err == nil {
		err = socket.Start()
	}
	if err != nil {
		return err
	}
	broken, cancel := context.WithCancel(c.session.life)
	c.socket, c.broken = socket, broken
	go c.receive(broken, cancel, socket)
	return nil
}

// receive fails the transactions that the mempool refuses.
func (c *cometClient) receive(broken context.Context, cancel context.CancelFunc, socket *jsonrpc.WSClient) {
	check := time.NewTicker(100 * time.Millisecond)
	defer check.Stop()
	for active := true; active; {
		select {
		case response := <-socket.ResponsesCh:
			if ticket, numbered := response.ID.(rpctypes.JSONRPCIntID); numbered && response.Error != nil {
				c.session.finish(int(ticket), response.Error)
			}
		case <-check.C:
			active = socket.IsActive()
		case <-broken.Done():
			active = false
		}
	}
	c.session.abandon(c)
	cancel()
	_ = socket.Stop() // It may have stopped itself.
}

func (c *cometClient) Write(_ context.Context, entry []byte, done func(error)) {
	if c.broken.Err() != nil {
		c.node = (c.node + 1) % len(c.session.addresses)
		if err := c.connect(); err != nil {
			done(err)
			return
		}
	}
	c.ticket++
	c.session.mutex.Lock()
	c.session.open[c.ticket] = cometCall{c, done}
	c.session.mutex.Unlock()
	request, err := rpctypes.MapToRequest(rpctypes.JSONRPCIntID(c.ticket), "broadcast_tx_async", map[string]any{"tx": transaction(c.ticket, entry)})
	if err == nil {
		err = c.socket.Send(c.broken, request)
	}
	if err != nil {
		c.session.finish(c.ticket, err)
	}
}

// transaction is as long as the entry, unless that is too short for a key and a value.
func transaction(ticket int, entry []byte) []byte {
	text := base64.RawStdEncoding.AppendEncode(fmt.Appendf(nil, "%0*x=", ticketDigits, ticket), entry)
	return text[:max(len(entry), ticketDigits+2)]
}

// Close leaves the socket to the session.
func (*cometClient) Close() error { return nil }
