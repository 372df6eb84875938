package speed

import (
	"strings"
	"testing"
	"time"

	"github.com/carousel-log/carousel/lab/internal/study"
)

func TestOnlyAStudyOfPeaksStandsInForThem(t *testing.T) {
	s := Settings{Small: 6, Medium: 31, Large: 101, Wide: 106, Duration: time.Second, Soak: time.Second, Patience: time.Second, LinkMbps: 4, MTU: 9000, LogEntries: 10}
	peaks := s.loopback().Conditions
	if s.Study = (&study.Record{Conditions: peaks}); s.validate() != nil {
		t.Error(s.validate())
	}
	rate, loads := peaks, peaks
	rate.Rate, loads.Loads = 100, []float64{100, 1000}
	for _, s.Study.Conditions = range []study.Conditions{rate, loads} {
		if err := s.validate(); err == nil || !strings.Contains(err.Error(), "at its peak") {
			t.Errorf("a rate of %g, and loads of %v: %v", s.Study.Conditions.Rate, s.Study.Conditions.Loads, err)
		}
	}
}
