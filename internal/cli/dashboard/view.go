package dashboard

import (
	"errors"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/carousel-log/carousel/internal/base/printable"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/rpc"
)

// A view is the cluster at one moment, as the page takes it.
type view struct {
	Cluster       string     `json:"cluster"`
	Protocol      string     `json:"protocol"`
	Path          string     `json:"path"`    // of the last block; empty if it is not known
	Trouble       string     `json:"trouble"` // why it cannot commit
	Tolerate      string     `json:"tolerate"`
	Faulty        int        `json:"faulty"`
	Margin        int        `json:"margin"` // how many more may fail
	Epoch         uint64     `json:"epoch"`
	Configuration uint64     `json:"configuration"`
	Sequencer     cluster.ID `json:"sequencer"`
	Length        uint64     `json:"length"`
	CommitMS      float64    `json:"commit_ms"`    // the median replica's
	Milliseconds  int64      `json:"milliseconds"` // when it was taken
	Replicas      []replica  `json:"replicas"`     // in ring order
}

type replica struct {
	ID       cluster.ID `json:"id"`
	Role     string     `json:"role"`
	Up       bool       `json:"up"`
	Length   uint64     `json:"length"`
	Lag      uint64     `json:"lag"`
	Source   uint32     `json:"source"`
	Fallback bool       `json:"fallback"`
	Notes    []string   `json:"notes"`    // what is amiss; never nil
	NoToken  bool       `json:"no_token"` // so it told only what it tells anyone
}

func newView(report *remote.Report) view {
	ring := report.Ring
	v := view{
		Cluster: ring.Cluster.String()[:12], Protocol: ring.Protocol.String(), Faulty: ring.Faulty(), Margin: report.Margin(), Epoch: ring.Epoch,
		Configuration: report.Configuration, Sequencer: report.Sequencer, Length: report.Length,
		Tolerate: ring.Tolerate.String(), Path: report.Path(), CommitMS: commitMilliseconds(report), Replicas: []replica{},
	}
	if report.Trouble != nil {
		v.Trouble = printable.Line(report.Trouble.Error())
	}
	for _, status := range report.Replicas {
		v.Replicas = append(v.Replicas, newReplica(report, status))
	}
	return v
}

func newReplica(report *remote.Report, s remote.ReplicaStatus) replica {
	r := replica{ID: s.ID, Role: s.Member.Role.String(), Up: s.Err == nil, Length: s.GetLength(), Source: s.GetSource(), Fallback: s.GetFallback()}
	if r.NoToken = errors.Is(s.Denied, remote.ErrDenied); r.NoToken {
		s.Denied = nil // That is no trouble of the replica's.
	}
	if r.Up {
		r.Lag = report.Length - min(report.Length, r.Length)
		s.StatusResponse = withoutKnownGaps(report, s)
	}
	if r.Notes = s.Notes(); slices.ContainsFunc(report.Evidence, func(e *wire.Evidence) bool { return e.Member == s.ID }) {
		r.Notes = append(r.Notes, "signed two conflicting messages")
	}
	for i, note := range r.Notes {
		r.Notes[i] = printable.Line(note)
	}
	return r
}

// withoutKnownGaps leaves out missing links to replicas that are down, or one dead
// replica would mark all the others as troubled.
func withoutKnownGaps(report *remote.Report, s remote.ReplicaStatus) *rpc.StatusResponse {
	response := proto.CloneOf(s.StatusResponse)
	response.Missing = slices.DeleteFunc(response.Missing, func(id uint32) bool {
		return slices.ContainsFunc(report.Replicas, func(other remote.ReplicaStatus) bool { return uint32(other.ID) == id && other.Err != nil })
	})
	return response
}

func commitMilliseconds(report *remote.Report) float64 {
	var times []float64
	for _, s := range report.Replicas {
		if taken := s.GetCommitTime().AsDuration(); taken > 0 {
			times = append(times, taken.Seconds()*1000)
		}
	}
	if len(times) == 0 {
		return 0
	}
	slices.Sort(times)
	return times[len(times)/2]
}
