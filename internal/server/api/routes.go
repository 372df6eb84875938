package api

import (
	"context"
	"net/http"
	"time"

	"connectrpc.com/connect"
	"connectrpc.com/grpchealth"
	"connectrpc.com/grpcreflect"

	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/server/api/endpoint"
	"github.com/carousel-log/carousel/internal/server/api/quota"
	"github.com/carousel-log/carousel/internal/settings/access"
)

// healthEvery is how often a watcher's status is looked at.
const healthEvery = time.Second

// LogRoutes are what replicas and gateways both serve: LogService, its plain routes, and
// gRPC's health and reflection, which also cover the other services that are named.
func LogRoutes(log Log, options connect.HandlerOption, others ...string) []endpoint.Route {
	s, services := logService{log, quota.NewTurns(receiptsAtOnce)}, append(others, rpc.LogServiceName)
	_, methods := rpc.NewLogServiceHandler(s, options)
	healthPath, health := grpchealth.NewHandler(healthService{log, grpchealth.NewStaticChecker(services...)}, options)
	reflector := grpcreflect.NewStaticReflector(append(services, grpchealth.HealthV1ServiceName)...)
	return []endpoint.Route{
		{Pattern: rpc.LogServiceAppendProcedure, Needs: access.Append, Shape: endpoint.Unary, Handler: methods},
		{Pattern: rpc.LogServiceAppendStreamProcedure, Needs: access.Append, Shape: endpoint.BidiStream, Handler: methods, Hint: ", and HTTP/2"},
		{Pattern: rpc.LogServiceReadProcedure, Needs: access.Read, Shape: endpoint.Unary, Handler: methods},
		{Pattern: rpc.LogServiceFollowProcedure, Needs: access.Read, Shape: endpoint.ServerStream, Handler: methods, Hint: "; with curl, use GET /v1/follow?from=0"},
		{Pattern: rpc.LogServiceReceiptProcedure, Needs: access.Read, Shape: endpoint.Unary, Handler: methods},
		{Pattern: rpc.LogServiceStatusProcedure, Needs: access.Read, Shape: endpoint.Unary, Handler: methods},
		{Pattern: "GET /v1/follow", Needs: access.Read, Handler: endpoint.Func(s.serveFollow)},
		{Pattern: "GET /v1/receipts/{index}", Needs: access.Read, Handler: endpoint.Func(s.serveReceipt)},
		{Pattern: healthPath + "Check", Shape: endpoint.Unary, Handler: health},
		{Pattern: healthPath + "Watch", Shape: endpoint.ServerStream, Handler: health},
		reflection(grpcreflect.NewHandlerV1(reflector, options)),
		reflection(grpcreflect.NewHandlerV1Alpha(reflector, options)),
	}
}

// reflection counts a whole window against each stream, since the library stops reading while it answers.
func reflection(path string, handler http.Handler) endpoint.Route {
	holding := endpoint.Func(func(w http.ResponseWriter, r *http.Request) error {
		err := endpoint.CallOf(r.Context()).Hold(endpoint.WindowBytes)
		if err == nil {
			handler.ServeHTTP(w, r)
		}
		return err
	})
	return endpoint.Route{Pattern: path + "ServerReflectionInfo", Shape: endpoint.BidiStream, Handler: holding}
}

// healthService says that each known service is serving while the log is ready.
type healthService struct {
	log   Log
	known grpchealth.Checker
}

func (h healthService) Check(ctx context.Context, request *grpchealth.CheckRequest) (*grpchealth.CheckResponse, error) {
	response, err := h.known.Check(ctx, request)
	if err == nil && h.log.Ready(ctx) != nil {
		response.Status = grpchealth.StatusNotServing
	}
	return response, err
}

func (h healthService) Watch(ctx context.Context, _ *grpchealth.CheckRequest, look func()) (stop func(), err error) {
	ctx, stop = context.WithCancel(ctx)
	go func() {
		for ticks := time.Tick(healthEvery); ctx.Err() == nil; {
			select {
			case <-ticks:
				look()
			case <-ctx.Done():
			}
		}
	}()
	return stop, nil
}
