// Package dashboardtest has what the dashboard's tests show, in a browser and without one.
package dashboardtest

import (
	"errors"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/rpc"
)

// Markup is text that a page must not take for HTML.
const Markup = `<img src=x onerror="document.title='ran'"><b>bold</b>`

// TroubledReport has replica 2 down and bypassed, 4 behind, and 5 a liar that says Markup.
func TroubledReport(size int) *remote.Report {
	report := &remote.Report{Ring: wiretest.Ring(size, 1), Length: 5000, Evidence: []*wire.Evidence{{Member: 5}}}
	for _, member := range report.Ring.Members {
		report.Replicas = append(report.Replicas, remote.ReplicaStatus{Member: member, StatusResponse: &rpc.StatusResponse{
			Length: 5000, Voting: true, Adopted: true, Path: rpc.PathStraight, Missing: []uint32{2}, CommitTime: durationpb.New(7 * time.Millisecond),
		}})
	}
	r := report.Replicas
	r[2].StatusResponse, r[2].Err = nil, errors.New("connection refused")
	r[3].Fallback, r[3].Source = true, 1
	r[4].Length = 1000
	r[5].Length, r[5].DiskTrouble, r[5].CommitTime = 1<<60, Markup, durationpb.New(time.Hour)
	return report
}
