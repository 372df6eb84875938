package api

import (
	"context"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/server/api/endpoint"
)

const transitionsPerPage = 16

func (s proofService) Members(_ context.Context, message *rpc.MembersRequest) (*rpc.MembersResponse, error) {
	response := &rpc.MembersResponse{}
	if message.Epoch >= s.Backend.Status().Ring.Epoch {
		return response, nil
	}
	transitions, err := s.Backend.Transitions(message.Epoch)
	if err != nil {
		return nil, connect.NewError(connect.CodeUnavailable, err)
	}
	for i := range min(len(transitions), transitionsPerPage) {
		// With this code an old client gives up at once, and prints the reason.
		if next := &transitions[i].Next; next.Tolerate == cluster.Third && !message.KnowsThird {
			return nil, endpoint.Failf(connect.CodePermissionDenied,
				"this client is too old for a cluster that tolerates a third, as this one does from epoch %d; use a newer carousel", next.Epoch)
		}
		response.Transitions = append(response.Transitions, codec.Marshal(&transitions[i]))
	}
	return response, nil
}

func (s proofService) ChangeMembers(ctx context.Context, message *rpc.ChangeMembersRequest) (*rpc.ChangeMembersResponse, error) {
	var change wire.Change
	if err := codec.Unmarshal(message.Change, &change); err != nil {
		return nil, connect.NewError(connect.CodeInvalidArgument, err)
	}
	ring := s.Backend.Status().Ring
	if change.Next.Epoch <= ring.Epoch {
		return &rpc.ChangeMembersResponse{}, nil
	}
	if err := change.Verify(ring); err != nil {
		return nil, connect.NewError(connect.CodeFailedPrecondition, err)
	}
	request, err := change.Request()
	if err != nil {
		return nil, connect.NewError(connect.CodeInvalidArgument, err)
	}
	ctx, cancel := beforeDeadline(ctx)
	defer cancel()
	ctx, giveUp := context.WithTimeout(ctx, commitTimeout)
	defer giveUp()
	submitted, err := s.submit(ctx, request)
	if err == nil {
		_, err = s.await(ctx, submitted)
	}
	return &rpc.ChangeMembersResponse{}, err
}
