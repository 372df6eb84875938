package speed

import (
	"reflect"
	"runtime"
	"testing"

	"github.com/google/pprof/profile"

	"github.com/carousel-log/carousel/internal/protocol/ring"
	"github.com/carousel-log/carousel/internal/storage/store"
)

func TestASampleCountsIfAnyOfItsFramesHoldsTheMutex(t *testing.T) {
	sample := func(count int64, functions ...any) *profile.Sample {
		s := &profile.Sample{Value: []int64{count}}
		for _, function := range functions {
			name := runtime.FuncForPC(reflect.ValueOf(function).Pointer()).Name()
			s.Location = append(s.Location, &profile.Location{Line: []profile.Line{{Function: &profile.Function{Name: name}}}})
		}
		return s
	}
	held, all := underMutex(&profile.Profile{Sample: []*profile.Sample{
		sample(2, (*store.Store).Commit, (*ring.Engine).Step), sample(5, (*store.Store).WriteBacklog),
	}})
	if held != 2 || all != 7 {
		t.Errorf("%d of %d", held, all)
	}
}
