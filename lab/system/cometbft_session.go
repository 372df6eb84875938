package system

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	jsonrpc "github.com/cometbft/cometbft/rpc/jsonrpc/client"

	"github.com/carousel-log/carousel/lab/host"
	"github.com/carousel-log/carousel/lab/load"
)

const blockPoll = 10 * time.Millisecond

// A cometSession acknowledges a transaction when it sees it in a committed
// block. broadcast_tx_commit would cost the node a subscription for each one,
// and CometBFT advises against it. Blocks come from the last node, which no
// experiment kills.
type cometSession struct {
	addresses []string
	nodes     []*jsonrpc.Client
	life      context.Context
	stop      context.CancelFunc

	mutex sync.Mutex
	open  map[int]cometCall // by ticket
}

type cometCall struct {
	sender *cometClient
	done   func(error)
}

func (*cometBFT) Open(target Target) (Session, error) {
	s := &cometSession{addresses: target.Addresses, open: map[int]cometCall{}}
	for _, address := range target.Addresses {
		node, err := jsonrpc.New("tcp://" + address)
		if err != nil {
			return nil, err
		}
		s.nodes = append(s.nodes, node)
	}
	s.life, s.stop = context.WithCancel(context.Background())
	go s.watch(s.life)
	return s, nil
}

func (s *cometSession) Close() { s.stop() }

func (s *cometSession) Ready(ctx context.Context) error {
	_, err := host.Each(s.nodes, func(number int, node *jsonrpc.Client) (host.None, error) {
		var status struct {
			Sync struct {
				Height int64 `json:"latest_block_height"`
			} `json:"sync_info"`
		}
		_, err := node.Call(ctx, "status", nil, &status)
		if err == nil && status.Sync.Height == 0 {
			err = fmt.Errorf("node %d has no block yet", number)
		}
		return host.None{}, err
	})
	return err
}

// Survey names node 0 as the leader, since the validators propose in turn.
func (s *cometSession) Survey(ctx context.Context) (Survey, error) {
	_, writes, err := s.application(ctx)
	return Survey{Writes: writes}, err
}

func (s *cometSession) application(ctx context.Context) (height, writes int64, err error) {
	var info struct {
		Response struct {
			Data   string `json:"data"`
			Height int64  `json:"last_block_height"`
		} `json:"response"`
	}
	if _, err := s.nodes[len(s.nodes)-1].Call(ctx, "abci_info", nil, &info); err != nil {
		return 0, 0, err
	}
	var state struct{ Size int64 }
	err = json.Unmarshal([]byte(info.Response.Data), &state)
	return info.Response.Height, state.Size, err
}

// watch tries again after an error, which the clients see as a pause.
func (s *cometSession) watch(ctx context.Context) {
	for seen := int64(0); ctx.Err() == nil; time.Sleep(blockPoll) {
		height, _, _ := s.application(ctx)
		for seen < height && s.readBlock(ctx, seen+1) == nil {
			seen++
		}
	}
}

func (s *cometSession) readBlock(ctx context.Context, height int64) error {
	var reply struct {
		Block struct {
			Data struct {
				Transactions [][]byte `json:"txs"`
			} `json:"data"`
		} `json:"block"`
	}
	_, err := s.nodes[len(s.nodes)-1].Call(ctx, "block", map[string]any{"height": height}, &reply)
	for _, transaction := range reply.Block.Data.Transactions {
		if ticket, err := strconv.ParseInt(string(transaction[:min(len(transaction), ticketDigits)]), 16, 64); err == nil {
			s.finish(int(ticket), nil)
		}
	}
	return err
}

func (s *cometSession) finish(ticket int, err error) {
	s.mutex.Lock()
	call, open := s.open[ticket]
	delete(s.open, ticket)
	s.mutex.Unlock()
	if open {
		call.done(err)
	}
}

// abandon fails the transactions that a client gave to a node that has gone.
func (s *cometSession) abandon(sender *cometClient) {
	var tickets []int
	s.mutex.Lock()
	for ticket, call := range s.open {
		if call.sender == sender {
			tickets = append(tickets, ticket)
		}
	}
	s.mutex.Unlock()
	for _, ticket := range tickets {
		s.finish(ticket, errors.New("the connection to the node broke"))
	}
}

func (s *cometSession) Client(_ context.Context, seat Seat) (load.Client, error) {
	client := &cometClient{session: s, node: seat.spread(len(s.nodes)), ticket: (seat.Number + 1) << seatShift}
	return client, client.connect()
}
