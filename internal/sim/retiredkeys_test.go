package sim

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

// grown returns a cluster of six that began as member 0 alone.
func grown(t *testing.T, adjustments ...func(*settings)) *scene {
	s := begin(t, 1, adjustments...)
	for s.ring().Size() < 6 {
		s.admit()
	}
	return s
}

// admit returns a newcomer once it votes.
func (s *scene) admit() *machine {
	s.t.Helper()
	size := s.ring().Size()
	s.changeTo(addMember(cluster.Joining))
	s.await("the newcomer's vote", 30*time.Second, func() bool { return s.ring().Size() > size })
	s.runFor(time.Second)
	return s.machines[len(s.machines)-1]
}

func TestRetiredKeysCannotForkANewcomer(t *testing.T) {
	for forgery, retention := range map[string]func(*settings){"block": func(*settings) {}, "transition": trimming} {
		t.Run(forgery, func(t *testing.T) {
			s := grown(t, retention)
			for range 30 {
				s.commits(s.machines[1], time.Second)
			}
			new(gang).enrol(s.machines[0]).keepRetiredKeys()
			s.changeTo(addMember(cluster.Joining))
			rejoin := s.separate(s.machines[6:], s.machines[1:6], 0) // The founder's link comes up first.
			s.runFor(time.Second)
			for _, m := range s.machines[1:6] {
				m.slowness = time.Millisecond // and its answers stay the first
			}
			rejoin()
			s.await("the newcomer's vote", 30*time.Second, func() bool { return s.ring().Size() == 7 })
			s.expectPath("forged a " + forgery)
			s.settle()
		})
	}
}

func TestAWipedFounderDoesNotBeginAgainAlone(t *testing.T) {
	s := grown(t)
	founder := s.machines[0]
	s.suspects[founder.id] = true
	rejoin := s.separate([]*machine{founder}, s.machines[1:], 0)
	wipe(founder)()
	s.runFor(5 * time.Second)
	require.ErrorIs(t, founder.replica.Submit(s.clients.request([]byte("lost"))), engine.ErrEnded)
	require.False(t, founder.replica.Status().Voting)
	rejoin()
	s.await("its vote", 10*time.Second, func() bool { return founder.replica.Status().Voting })
	s.commits(founder, 5*time.Second)
}

func TestEachEpochCommitsAFirstBlockUnasked(t *testing.T) {
	s := begin(t, 6)
	s.suspects[0] = true
	s.bury(s.machines[0])
	length := s.checker.length()
	s.changeTo(moveAddress)
	s.await("a block of epoch 1", 10*time.Second, func() bool { return s.checker.blocks[s.checker.height()].Epoch == 1 })
	require.Equal(t, length, s.checker.length())
	s.settle()
}

// cutPowerAfterAChange stops every machine once one has a change's certificate, and gives
// all the new cluster file, as the client that asked for the change may.
func (s *scene) cutPowerAfterAChange(apply edit, synced bool) (first *machine) {
	s.hooks.committed = func(m *machine, outcomes []*ledger.Outcome) {
		if outcomes[len(outcomes)-1].Next == nil {
			return
		}
		first, s.hooks.committed = m, nil
		s.after(0, func() {
			if synced {
				require.NoError(s.t, m.store.Close())
			}
			for _, m := range s.machines {
				m.kill()
				m.disk.DropUnsynced()
				m.history = s.history
			}
		})
	}
	s.change(apply, s.machines[3])
	s.await("the power cut", 5*time.Second, func() bool { return !s.machines[0].running() })
	return first
}

func (s *scene) expectTheNewEpoch() {
	s.t.Helper()
	s.await("the new epoch", 30*time.Second, func() bool { return s.machines[3].replica.Status().Voting })
	s.commits(s.machines[3], 10*time.Second)
}

func TestAPowerCutJustAfterAChangeLeavesNobodyWaiting(t *testing.T) {
	t.Run("all have accepted its block", func(t *testing.T) {
		s := begin(t, 6, ringOnly)
		s.cutPowerAfterAChange(moveAddress, false)
		s.startAll()
		for _, m := range s.machines {
			require.True(t, m.replica.Status().Ended)
		}
		s.expectTheNewEpoch()
	})
	t.Run("one has not, and one is lost", func(t *testing.T) {
		s := begin(t, 6, ringOnly)
		rejoin := s.separate(s.machines[5:], s.machines[:5], 0)
		s.cutPowerAfterAChange(moveAddress, false)
		rejoin()
		s.startAll()
		s.bury(s.machines[1])
		s.expectTheNewEpoch()
	})
	t.Run("one has kept the certificate, and one is lost", func(t *testing.T) {
		s := begin(t, 6, ringOnly)
		first := s.cutPowerAfterAChange(moveAddress, true)
		s.startAll()
		require.False(t, first.replica.Status().Ended)
		s.bury(s.others(first, s.machines[3])[0])
		s.expectTheNewEpoch()
	})
}

// With the new file nobody links to the replaced key, whose vote is needed to end the epoch again.
func TestTheOldFileCompletesAReplacementWhoseCertificateIsLost(t *testing.T) {
	s := begin(t, 7, ringOnly)
	old, voters := s.history, s.machines[:7]
	s.cutPowerAfterAChange(func(w *world, next *cluster.Membership) {
		next.Members[2].Key, next.Members[2].Role = w.keys.create(), cluster.Joining
	}, false)
	s.bury(s.machines[1])
	s.startAll()
	s.runFor(5 * time.Second)
	require.Zero(t, s.machines[3].ledger.Ring().Epoch, "operations.md tells of this stall")
	for _, m := range voters {
		m.kill()
	}
	for _, m := range s.others(s.machines[1])[:6] {
		m.history = old
		m.launch(&process{machine: m, born: s.now, snapshots: m.newSnapshots()})
	}
	s.await("the new epoch", 30*time.Second, func() bool { return s.machines[3].ledger.Ring().Epoch == 1 })
	s.commits(s.machines[3], 10*time.Second)
}

func TestRetiredKeysCannotCommitARivalLastBlock(t *testing.T) {
	t.Run("unasked", func(t *testing.T) { offerRivalLastBlock(t, nil) })
	t.Run("after vectors that were held up", func(t *testing.T) { offerRivalLastBlock(t, &wire.Vector{Lanes: make([]uint64, 6)}) })
}

func offerRivalLastBlock(t *testing.T, late *wire.Vector) {
	s := begin(t, 6)
	s.runFor(time.Second)
	victim := s.sequencer(0)
	rejoin := s.separate([]*machine{victim}, s.others(victim), 0)
	change := s.change(moveAddress, victim)
	s.await("its own last block", time.Second, func() bool { return victim.replica.Status().Ending })
	s.runFor(time.Second)
	rival := victim.engine().Blocks.Tip().Block
	restart := kill(victim)
	s.clients.give(change, s.machines[3])
	s.await("the true last block", 30*time.Second, func() bool { return s.ring().Epoch == 1 })
	s.runFor(time.Second)

	victim.history = s.history
	restart()
	forged := &wire.History{Blocks: []wire.Block{rival}, Certificate: s.forgeCertificate(rival.Header), Committed: rival.Height}
	for _, m := range s.others(victim) {
		if late != nil {
			victim.drive(eventCall, func() { victim.replica.Receive(m.id, late) })
		}
	}
	victim.drive(eventCall, func() { victim.replica.Receive(4, forged) })
	rejoin()
	s.await("its vote", 10*time.Second, func() bool { return victim.replica.Status().Voting })
	s.settle()
}

// convictWiped has a replica lose its disk and sign a second batch for one timestamp.
func (s *scene) convictWiped(x *machine) {
	position, _ := s.ring().Position(x.id)
	y := s.machines[s.ring().At(position+1)]
	s.suspects[x.id] = true
	// Its last batch reaches only its successor, which is cut off from the rest for a while.
	rejoinY, rejoinX := s.separate([]*machine{y}, s.others(x, y), 0), s.separate([]*machine{x}, s.others(x, y), 0)
	s.runFor(50 * time.Millisecond)
	s.append(x)
	s.runFor(50 * time.Millisecond)
	restart := wipe(x)
	reunite := s.separate([]*machine{x}, []*machine{y}, 0)
	rejoinX()
	restart()
	s.runFor(3 * time.Second)
	s.commits(x, 10*time.Second)
	rejoinY()
	reunite()
	s.await("the conviction", 10*time.Second, func() bool { return len(x.replica.Status().Evidence) > 0 })
	require.ErrorIs(s.t, x.replica.Submit(s.clients.request(nil)), engine.ErrNoVote)
}

func TestAChangeOfMembersClearsAWipedReplica(t *testing.T) {
	s := begin(t, 6)
	x := s.machines[2]
	s.convictWiped(x)
	s.changeTo(moveAddress)
	s.runFor(time.Second)
	s.commits(x, time.Second)
	require.Len(t, x.replica.Status().Evidence, 1, "the record stays")
}

func TestANewcomerGetsTheEvidenceOfLaterEpochs(t *testing.T) {
	s := begin(t, 6)
	s.changeTo(moveAddress)
	s.runFor(time.Second)
	s.convictWiped(s.machines[2])
	s.changeTo(addMember(cluster.Observer))
	newcomer := s.machines[6]
	newcomer.slowness = 50 * time.Millisecond // Every link is up, and has brought the evidence, while it is in epoch 0.
	s.await("the evidence", 10*time.Second, func() bool { return len(newcomer.replica.Status().Evidence) == 1 })
}

func TestAConvictedReplicaVotesAgainAfterAWipe(t *testing.T) {
	s := begin(t, 6)
	x := s.machines[2]
	s.convictWiped(x)
	// Every peer says that it holds a batch of the replica's, which nobody will pass on.
	position, _ := s.ring().Position(x.id)
	s.hooks.sent = func(_ *machine, message wire.Message) {
		if vector, is := message.(*wire.Vector); is {
			vector.Lanes[position]++
		}
	}
	wipe(x)()
	s.await("its vote", 10*time.Second, func() bool { return x.running() && x.replica.Status().Voting })
}
