package sim

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

// These seeds once broke a rule.
func TestFoundSeeds(t *testing.T) {
	for seed, finding := range map[uint64]string{
		3095:  "a liar replays an idempotency key that the retry table has forgotten",
		6672:  "a silent predecessor hides that the others have trimmed",
		9712:  "a newcomer's batches are kept only by later members",
		15834: "a silent predecessor hides that the others have trimmed, with F = 1",
		26613: "both copies of an index row rot",
		47091: "those who saw the epoch's last certificate have trimmed its blocks",
		69748: "a liar that denies trimming is the only one to be asked again",
		69890: "one replica alone saw a certificate, and has trimmed its blocks",
	} {
		if result := Run(seed, Options{Tolerate: new(cluster.Tolerance)}); result.Violation != nil {
			t.Errorf("seed %d, in which %s: %v", seed, finding, result.Violation)
		}
	}
}

func TestFoundSeedsOfEitherRule(t *testing.T) {
	for seed, finding := range map[uint64]string{
		105350:  "a slow relay hides within the backlog that long links seem to explain",
		3001465: "a survivor of a lost quorum finds that damage has taken a batch of the recovered log",
	} {
		if result := Run(seed, Options{}); result.Violation != nil {
			t.Errorf("seed %d, in which %s: %v", seed, finding, result.Violation)
		}
	}
}

func TestSurvivorsRecoverWithAnUncertifiedChangeThatRemovesTheLost(t *testing.T) {
	result := Run(4032573, Options{Tolerate: new(cluster.Third)})
	require.Nil(t, result.Violation)
	require.Positive(t, result.Paths["recovered from a lost quorum"])
}

func TestAskingWhetherBatchesWereTrimmedLeavesPeersToFetchThemFrom(t *testing.T) {
	require.Nil(t, Run(4083574, Options{Tolerate: new(cluster.Third)}).Violation)
}

func TestTwoSlowNeighboursDoNotWinTheirSuccessorsBack(t *testing.T) {
	require.Nil(t, Run(4087850, Options{Tolerate: new(cluster.Third)}).Violation)
}

func TestAChangeThatAPowerCutUndidEverywhereIsMadeAgain(t *testing.T) {
	require.Nil(t, Run(7155339, Options{Tolerate: new(cluster.Third)}).Violation)
}

func TestAFallbackLinkThatHasTrimmedDoesNotHideTheOthers(t *testing.T) {
	require.Nil(t, Run(7183642, Options{Tolerate: new(cluster.Third)}).Violation)
}

func TestAWipedSurvivorCountsAsCorrectAfterARecovery(t *testing.T) {
	result := Run(8186945, Options{Tolerate: new(cluster.Tolerance)})
	require.Nil(t, result.Violation)
	require.Positive(t, result.Paths["recovered from a lost quorum"])
}

func TestANewcomerJoinsAfterEveryFirstMemberHasLeft(t *testing.T) {
	for name, retention := range map[string]func(*settings){"the whole log": func(*settings) {}, "a snapshot": trimming} {
		t.Run(name, func(t *testing.T) {
			s := begin(t, 6, retention)
			join := func() {
				s.changeTo(addMember(cluster.Joining))
				s.await("the newcomer's vote", 30*time.Second, func() bool { return s.ring().Size() == 7 })
				s.runFor(time.Second)
			}
			for id := range cluster.ID(6) {
				join()
				s.changeTo(removeMember(id))
				s.runFor(time.Second)
				s.bury(s.machines[id])
			}
			for range 30 {
				s.commits(s.machines[8], time.Second)
			}
			join()
			s.settle()
		})
	}
}
