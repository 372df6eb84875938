package api

import (
	"cmp"
	"errors"
	"log/slog"
	"sync/atomic"

	"connectrpc.com/connect"
	"golang.org/x/time/rate"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/server/api/endpoint"
	"github.com/carousel-log/carousel/internal/server/api/quota"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// Options describe a server. Backend and Replica are required.
type Options struct {
	Backend Backend
	Tree    Tree            // without it, the replica has no part in a transparency log
	Replica *config.Replica // its key, limits, tokens and certificate
	Ready   func() error    // returns why clients should go elsewhere
	Check   ledger.Check
	Logger  *slog.Logger
	Version string
}

// A Server serves one replica's clients.
type Server = endpoint.Server

// service is what a replica's handlers share.
type service struct {
	Options
	// fileTrouble says why the tokens or the certificate in force are not those on the disk.
	fileTrouble func() error
	turns       *quota.Turns
	hashing     *quota.Turns // of the tree's nodes
	cosigner    *cosigner
	appending   atomic.Int64 // calls of Append under way
}

// NewServer reads the replica's tokens and certificate.
func NewServer(o Options) (*Server, error) {
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	limits := o.Replica.Limits
	security, tlsTrouble, tlsErr := access.ServerTLS(o.Replica, o.Logger)
	keeper, tokensErr := access.NewKeeper(o.Replica.Path(config.TokensFile), limits.RequestsPerSecond, o.Logger)
	if err := errors.Join(tlsErr, tokensErr); err != nil {
		return nil, err
	}
	fileTrouble := func() error { return cmp.Or(keeper.Trouble(), tlsTrouble()) }
	s, options := &service{o, fileTrouble, quota.NewTurns(turnWeight), quota.NewTurns(1), &cosigner{rates: map[string]*rate.Limiter{}}, atomic.Int64{}}, endpoint.HandlerOptions()
	server := endpoint.New(endpoint.Options{TLS: security, Tokens: keeper, Limits: limits, Logger: o.Logger})
	server.Handle(LogRoutes(replicaLog{s}, options, rpc.ProofServiceName)...)
	server.Handle(proofRoutes(s, options)...)
	return server, nil
}

func proofRoutes(s *service, options connect.HandlerOption) []endpoint.Route {
	_, methods := rpc.NewProofServiceHandler(proofService{s}, options)
	routes := []endpoint.Route{
		{Pattern: rpc.ProofServiceSubmitProcedure, Needs: access.Append, Shape: endpoint.BidiStream, Handler: methods},
		{Pattern: rpc.ProofServiceChangeMembersProcedure, Needs: access.Append, Shape: endpoint.Unary, Handler: methods},
		{Pattern: rpc.ProofServiceFetchProcedure, Needs: access.Read, Shape: endpoint.Unary, Handler: methods},
		{Pattern: rpc.ProofServicePositionProcedure, Needs: endpoint.Anyone, Shape: endpoint.Unary, Handler: methods},
		{Pattern: rpc.ProofServiceMembersProcedure, Needs: endpoint.Anyone, Shape: endpoint.Unary, Handler: methods},
		{Pattern: rpc.ProofServiceFindProcedure, Needs: endpoint.Anyone, Shape: endpoint.Unary, Handler: methods, QueryBytes: findBytes},
	}
	if s.Tree == nil {
		return routes
	}
	return append(routes,
		endpoint.Route{Pattern: rpc.ProofServiceNodesProcedure, Needs: access.Read, Shape: endpoint.Unary, Handler: methods},
		endpoint.Route{Pattern: rpc.ProofServiceCosignProcedure, Needs: endpoint.Anyone, Shape: endpoint.Unary, Handler: methods})
}
