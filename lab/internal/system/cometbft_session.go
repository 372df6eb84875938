package system

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	jsonrpc "github.com/cometbft/cometbft/rpc/jsonrpc/client"
	"golang.org/x/sync/errgroup"

	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/load"
)

const (
	blockPoll = 20 * time.Millisecond
	// blockReaders is how many blocks may be on their way to the clients at once.
	blockReaders = 8
)

// A cometSession acknowledges a transaction when it sees it in a committed
// block. broadcast_tx_commit would cost the node a subscription for each one,
// and CometBFT advises against it. Blocks come from the nodes in turn, so that
// no link carries them all.
type cometSession struct {
	addresses []string
	nodes     []*jsonrpc.Client
	life      context.Context
	stop      context.CancelFunc
	watching  sync.Once
	// watched is the node that is asked for the height: the first, until it fails.
	watched atomic.Int64
	// light reads blocks from that node too, which saves time where links have room.
	light atomic.Bool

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
	node := s.watched.Load()
	if _, err := s.nodes[node].Call(ctx, "abci_info", nil, &info); err != nil {
		s.watched.CompareAndSwap(node, (node+1)%int64(len(s.nodes)))
		return 0, 0, err
	}
	var state struct{ Size int64 }
	err = json.Unmarshal([]byte(info.Response.Data), &state)
	return info.Response.Height, state.Size, err
}

// watch tries again after an error, which the clients see as a pause.
func (s *cometSession) watch(ctx context.Context) {
	var readers errgroup.Group
	readers.SetLimit(blockReaders)
	for seen := int64(0); ctx.Err() == nil; time.Sleep(blockPoll) {
		for latest, _, _ := s.application(ctx); seen < latest; seen++ {
			height := seen + 1
			readers.Go(func() error { return s.findBlock(ctx, height) })
		}
	}
}

// findBlock goes on to the next node if one is dead or does not have the block yet.
func (s *cometSession) findBlock(ctx context.Context, height int64) error {
	turn := height
	if s.light.Load() {
		turn = s.watched.Load()
	}
	for ; ctx.Err() == nil && s.readBlock(ctx, s.nodes[turn%int64(len(s.nodes))], height) != nil; turn++ {
		time.Sleep(blockPoll)
	}
	return ctx.Err()
}

func (s *cometSession) readBlock(ctx context.Context, node *jsonrpc.Client, height int64) error {
	var reply struct {
		Block struct {
			Data struct {
				Transactions [][]byte `json:"txs"`
			} `json:"data"`
		} `json:"block"`
	}
	_, err := node.Call(ctx, "block", map[string]any{"height": height}, &reply)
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
	s.watching.Do(func() { go s.watch(s.life) })
	client := &cometClient{session: s, ticket: (seat.Number + 1) << seatShift}
	if s.light.Store(seat.Light); !seat.Light {
		client.node = seat.spread(len(s.nodes))
	}
	return client, client.connect()
}
