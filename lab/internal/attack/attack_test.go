package attack

import (
	"slices"
	"testing"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

// links records what reaches the victim.
type links struct {
	engine.Network
	kinds []wire.Kind
}

func (*links) Room(cluster.ID) bool { return true }

func (l *links) Send(to cluster.ID, message wire.Message) {
	if to == Victim {
		l.kinds = append(l.kinds, message.Kind())
	}
}

func TestWhatReachesTheVictim(t *testing.T) {
	for kind, want := range map[Kind][]wire.Kind{
		Flood: {wire.KindBatch, wire.KindVotes, wire.KindDeactivate},
		Drain: {wire.KindActivate},
	} {
		wrap, err := kind.Wrapper()
		if err != nil {
			t.Fatal(err)
		}
		var recorded links
		network, batch := wrap(&recorded), new(wire.Batch)
		network.Send(4, batch)
		network.Send(5, batch)
		network.Send(4, new(wire.Votes))
		network.Send(4, new(wire.Vector))
		network.Send(Victim, new(wire.Deactivate))
		if !slices.Equal(recorded.kinds, want) {
			t.Errorf("%s sent %v, want %v", kind, recorded.kinds, want)
		}
	}
}

func TestFaultyReplicasAreFInARow(t *testing.T) {
	for kind, want := range map[Kind][]int{Flood: {9, 10}, Drain: {2, 3}, "": nil} {
		var faulty []int
		for replica := range 11 {
			if kind.Faulty(replica, 11) {
				faulty = append(faulty, replica)
			}
		}
		if !slices.Equal(faulty, want) {
			t.Errorf("%q has %v, want %v", kind, faulty, want)
		}
	}
}
