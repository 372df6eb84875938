package sim

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring"
)

// floodLane has a member keep that much of its own lane uncommitted, and otherwise follow the rules.
func (s *scene) floodLane(m *machine, most int) {
	new(gang).enrol(m)
	replica := m.replica.(*ring.Engine)
	s.every(20*time.Millisecond, func() bool {
		lane := replica.Batches.Of(m.id)
		if _, weight := lane.Line(); weight < most {
			header := wire.BatchHeader{Origin: m.id, Timestamp: lane.Tip().Timestamp + 1, Previous: lane.Tip().Digest}
			batch := wire.NewBatch(header, []wire.Request{*s.clients.request(make([]byte, 30<<10))})
			batch.Sign(s.ring(), m.signer)
			m.drive(eventCall, func() { replica.Router.Router.SendBatch(replica.Batches.Keep(batch), batch) })
		}
		return true
	})
}

func TestAMemberThatFloodsItsLaneHoldsUpOnlyItself(t *testing.T) {
	for _, seat := range []int{1, 3, 5} {
		t.Run(fmt.Sprint("seat ", seat), func(t *testing.T) {
			s := stage(t, 6, shipped, links(2), func(s *settings) { s.room = transportRoom(s.rate) })
			run := slowedBy(s, "", "")
			s.floodLane(s.machines[seat], 4<<20)
			run.median(time.Minute) // the queues of its first seconds drain
			t.Log(run.watch(20 * time.Second))
			s.expectConfiguration(0)
		})
	}
}

// Its batches reach its successor alone, which it has told that they go straight to all.
func TestASmallerFloodBeforeTheSequencerDoesNotFrameIt(t *testing.T) {
	for _, most := range []int{400 << 10, 1400 << 10} {
		t.Run(fmt.Sprint(most>>10, " KiB"), func(t *testing.T) {
			s := stage(t, 6, shipped, links(2), func(s *settings) { s.room = transportRoom(s.rate) })
			run := slowedBy(s, "", "")
			s.floodLane(s.machines[5], most)
			run.watch(time.Minute)
			run.watch(time.Minute)
			s.expectConfiguration(0)
		})
	}
}

// wide is a ring on the paper's regions.
func wide(mbps float64) func(*settings) {
	return func(s *settings) { *s = (&Bandwidth{Replicas: s.size, Mbps: mbps}).settings() }
}

// shareOf runs for a span, and returns the share of a link that entries of a load took.
func (s *scene) shareOf(span time.Duration) float64 {
	before := s.checker.length()
	s.runFor(span)
	return float64(s.checker.length()-before) * entryBytes / span.Seconds() / float64(s.rate)
}

func TestAStepToFullLoadFillsTheLinksAndLetsSmallAppendsBy(t *testing.T) {
	s := begin(t, 7, wide(20))
	light := s.feed(s.machines[6], 100, 20*time.Millisecond)
	s.runFor(time.Second)
	light()
	small := s.feed(s.machines[3], 100, 100*time.Millisecond)
	newLoad(s.world, 0, true)
	s.runFor(2 * time.Second)
	require.Greater(t, s.shareOf(3*time.Second), 0.8)
	require.Less(t, small(), time.Second)
	require.Zero(t, s.paths["fetched single batches"]+s.paths["trying a fallback link"])
}

func TestASourceThatKeepsQuietAboutLapsCostsALaneLittle(t *testing.T) {
	s := begin(t, 7, wide(20))
	s.leaveOut(s.machines[5], 1<<6, wire.KindVector)
	newLoad(s.world, 0, true)
	s.runFor(6 * time.Second)
	require.Greater(t, s.shareOf(4*time.Second), 0.6)
}

func TestFullLinksHoldLittleMoreThanFillsThem(t *testing.T) {
	m := measure(t, Bandwidth{Replicas: 7, Mbps: 20})
	require.Greater(t, m.PayloadShare, 0.91)
	require.Less(t, m.P50, 1200*time.Millisecond)
	require.Zero(t, m.Paths["its batches go straight"])
}

func TestBlocksGoStraightWhileTheRingHasRoom(t *testing.T) {
	m := measure(t, Bandwidth{Replicas: 16, Mbps: 10, Requests: 1500, Warmup: 4 * time.Second, Duration: 2 * time.Second})
	require.Equal(t, 16, m.Paths["its batches go round the ring"])
	require.Equal(t, 1.0, m.StraightShare)
	require.Less(t, m.P50, 450*time.Millisecond)
}
