package dashboard

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/rpc"
)

const markup = `<img src=x onerror="document.title='ran'"><b>bold</b>`

// troubledReport has replica 2 down and bypassed, 4 behind, and 5 a liar that says markup.
func troubledReport(size int) *remote.Report {
	report := &remote.Report{Ring: wiretest.Ring(size, 1), Length: 5000, Evidence: []*wire.Evidence{{Member: 5}}}
	for _, member := range report.Ring.Members {
		report.Replicas = append(report.Replicas, remote.ReplicaStatus{Member: member, StatusResponse: &rpc.StatusResponse{
			Length: 5000, Voting: true, Adopted: true, Missing: []uint32{2}, CommitTime: durationpb.New(7 * time.Millisecond),
		}})
	}
	r := report.Replicas
	r[2].StatusResponse, r[2].Err = nil, errors.New("connection refused")
	r[3].Fallback, r[3].Source = true, 1
	r[4].Length = 1000
	r[5].Length, r[5].DiskTrouble, r[5].CommitTime = 1<<60, markup, durationpb.New(time.Hour)
	return report
}

func TestViewMarksOnlyTheReplicasInTrouble(t *testing.T) {
	v := newView(troubledReport(6))
	var notes []int
	var lags []uint64
	for _, r := range v.Replicas {
		notes, lags = append(notes, len(r.Notes)), append(lags, r.Lag)
	}
	if !slices.Equal(notes, []int{0, 0, 1, 1, 0, 2}) || !slices.Equal(lags, []uint64{0, 0, 0, 0, 4000, 0}) || v.CommitMS != 7 {
		t.Errorf("got %+v", v)
	}
}

func TestOnlyLoopbackNamesAreAnswered(t *testing.T) {
	handler := Handler(func(context.Context) *remote.Report { return troubledReport(6) })
	for url, want := range map[string]int{
		"http://localhost:1/": http.StatusOK, "http://[::1]:1/view.json": http.StatusOK, "http://127.0.0.1/ring.js": http.StatusOK,
		"http://localhost/missing": http.StatusNotFound, "http://localhost.example.org/view.json": http.StatusForbidden,
	} {
		response := httptest.NewRecorder()
		if handler.ServeHTTP(response, httptest.NewRequest(http.MethodGet, url, nil)); response.Code != want {
			t.Errorf("%s: got %d, want %d", url, response.Code, want)
		}
	}
}
