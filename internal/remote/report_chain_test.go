package remote

import (
	"errors"
	"testing"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/rpc"
)

func TestAChainCanCommitWhenItsRouteIsWhole(t *testing.T) {
	on := func(bypassed uint64, missing ...uint32) *rpc.StatusResponse {
		return &rpc.StatusResponse{Voting: true, Configuration: bypassed, Missing: missing}
	}
	off := func(bypassed uint64) *rpc.StatusResponse { return &rpc.StatusResponse{Configuration: bypassed} }
	for name, test := range map[string]struct {
		members []*rpc.StatusResponse // nil if down
		commits bool
	}{
		"all vote":                        {[]*rpc.StatusResponse{on(0), on(0), on(0)}, true},
		"one is down":                     {[]*rpc.StatusResponse{on(0, 2), on(0, 2), nil}, false},
		"one is not served":               {[]*rpc.StatusResponse{on(0), off(0), on(0)}, false},
		"a bypassed one catches up":       {[]*rpc.StatusResponse{off(1), on(1), on(1)}, true},
		"a bypassed one is down":          {[]*rpc.StatusResponse{on(1), nil, on(1)}, true},
		"one is bypassed and one is down": {[]*rpc.StatusResponse{off(1), on(1, 2), nil}, false},
		"all were restored":               {[]*rpc.StatusResponse{off(3), off(3), off(3)}, false},
		"the head has resumed":            {[]*rpc.StatusResponse{on(3), off(3), off(3)}, true},
	} {
		r := &Report{Ring: wiretest.Ring(len(test.members), 1<<12)}
		r.Ring.Protocol = cluster.ProtocolChain
		for i, status := range test.members {
			s := ReplicaStatus{Member: r.Ring.Members[i], StatusResponse: status}
			if status == nil {
				s.Err = errors.New("down")
			}
			r.Replicas = append(r.Replicas, s)
		}
		r.summarize()
		if err := r.trouble(r.failures(), false); (err == nil) != test.commits {
			t.Errorf("%s: the trouble is %v", name, err)
		}
	}
}
