package dashboard

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	"github.com/carousel-log/carousel/internal/cli/dashboard/dashboardtest"
	"github.com/carousel-log/carousel/internal/remote"
)

func TestViewMarksOnlyTheReplicasInTrouble(t *testing.T) {
	v := newView(dashboardtest.TroubledReport(6))
	var notes []int
	var lags []uint64
	for _, r := range v.Replicas {
		notes, lags = append(notes, len(r.Notes)), append(lags, r.Lag)
	}
	if !slices.Equal(notes, []int{0, 0, 1, 1, 0, 2}) || !slices.Equal(lags, []uint64{0, 0, 0, 0, 4000, 0}) || v.CommitMS != 7 {
		t.Errorf("got %+v", v)
	}
}

func TestViewSaysHowManyMoreMayFail(t *testing.T) {
	for size, margin := range map[int]int{6: 0, 11: 0, 16: 1} {
		if v := newView(dashboardtest.TroubledReport(size)); v.Margin != margin {
			t.Errorf("with one down and one liar of %d: got %d, want %d", size, v.Margin, margin)
		}
	}
}

func TestViewNamesThePathOfMostVoters(t *testing.T) {
	for want, said := range map[string][]string{
		"straight": {"ring", "straight", "", "straight", "", "other"},
		"ring":     {"ring", "ring", "", "straight", "", ""},
		"":         {"", "", "", "", "", dashboardtest.Markup},
	} {
		report := dashboardtest.TroubledReport(6)
		for i, s := range report.Replicas {
			if s.Err == nil {
				s.Path = said[i]
			}
		}
		if got := newView(report).Path; got != want {
			t.Errorf("from %q: got %q, want %q", said, got, want)
		}
	}
}

func TestAMissingTokenIsNoTroubleAndTextStaysText(t *testing.T) {
	report := dashboardtest.TroubledReport(6)
	report.Replicas[1].Denied, report.Replicas[2].Err = remote.ErrDenied, errors.New("dial \u202egro.elpmaxe")
	v := newView(report)
	if r := v.Replicas[1]; !r.NoToken || len(r.Notes) > 0 || v.Replicas[2].Notes[0] != `dial \u202egro.elpmaxe` {
		t.Errorf("got %+v", v)
	}
}

func TestOnlyLoopbackNamesAreAnswered(t *testing.T) {
	handler := Handler(func(context.Context) *remote.Report { return dashboardtest.TroubledReport(6) })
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
