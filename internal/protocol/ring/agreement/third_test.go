package agreement

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
)

var four = wiretest.ThirdRing(4)

func lockOn(configuration uint64, id wire.BlockID) *wire.Lock {
	return wiretest.Lock(four, ballot(configuration, id))
}

// lockedReport is a member's report for configuration 5.
func lockedReport(member cluster.ID, held wire.Chain, lock *wire.Lock) *wire.Reports {
	if lock != nil {
		held.Lock = lock.Rank()
	}
	signed := wire.Report{Chain: held, Vote: wire.Vote{Member: member}}
	signed.Signature = signed.Statement(0, 5).Sign(four, wiretest.Signer(member))
	return &wire.Reports{Configuration: 5, Reports: []wire.Report{signed}, Lock: lock}
}

func gatherThird(t *testing.T, reports ...*wire.Reports) Rule {
	rule := NewRule(four, start)
	for _, report := range reports {
		require.NoError(t, rule.Gather(report))
	}
	return rule
}

func checkThird(reports *wire.Reports) (*Base, error) {
	announcement := &wire.Announcement{Reports: *reports}
	announcement.Signature = announcement.Statement().Sign(four, wiretest.Signer(four.Sequencer(5)))
	return NewRule(four, start).Check(announcement)
}

func TestTheBaseIsTheLockOfTheLatestConfiguration(t *testing.T) {
	quorum := quorumOf(gatherThird(t,
		lockedReport(0, chain(start, b1, b2), lockOn(2, b1)),
		lockedReport(1, chain(start, a1, a2, a3), lockOn(1, a3)),
		lockedReport(2, chain(start, a1), nil)), 5)
	base, err := checkThird(quorum)
	require.NoError(t, err)
	require.Equal(t, b1, base.Tip)

	for _, quorum.Lock = range []*wire.Lock{nil, lockOn(1, a3), {Ballot: ballot(2, b1)}} {
		_, err = checkThird(quorum)
		require.Error(t, err)
	}
}

func TestALaterCommitOutranksALongerLock(t *testing.T) {
	header := wire.Header{Height: 1, Parent: start.Digest}
	committed := lockedReport(0, chain(header.ID()), nil)
	committed.Certificate = &wire.Certificate{Configuration: 2, Header: header}
	committed.Certificate.Votes = wiretest.Votes(four, committed.Certificate.Ballot().Statement(wire.ActVote), 3)
	base, err := checkThird(quorumOf(gatherThird(t,
		committed, lockedReport(1, chain(start, a1, a2), lockOn(1, a2)), lockedReport(2, chain(start), nil)), 5))
	require.NoError(t, err)
	require.Equal(t, header.ID(), base.Tip)
	require.Nil(t, base.Lock)
}

func TestAReportedLockNeedsItsVotesFromAnEarlierConfiguration(t *testing.T) {
	confirmations := &wire.Lock{Ballot: ballot(1, a1), Votes: wiretest.Votes(four, ballot(1, a1).Statement(wire.ActVote), 3)}
	short := lockOn(1, a1)
	short.Votes = short.Votes[:2]
	for name, lock := range map[string]*wire.Lock{"too late": lockOn(5, a1), "short": short, "another act": confirmations, "another block": lockOn(1, b1)} {
		require.Error(t, NewRule(four, start).Gather(lockedReport(0, chain(start, a1), lock)), name)
	}
}

func TestALockThatNobodyElseHoldsDoesNotHoldUpTheBase(t *testing.T) {
	nothing := func(wire.BlockID) bool { return false }
	rule := gatherThird(t,
		lockedReport(0, chain(start, b1), lockOn(2, b1)), lockedReport(1, chain(start, a1), lockOn(1, a1)), lockedReport(2, chain(start), nil))
	quorum, doubtful := rule.Quorum(5, nothing)
	require.Nil(t, quorum)
	require.Len(t, doubtful, 1)

	require.NoError(t, rule.Gather(lockedReport(3, chain(start, a1), nil)))
	quorum, _ = rule.Quorum(5, nothing)
	base, err := checkThird(quorum)
	require.NoError(t, err)
	require.Equal(t, a1, base.Tip)
}

func TestALockRisesUntilACommitOrABaseTakesItsPlace(t *testing.T) {
	s := holding(a1, a2, a3)
	require.False(t, s.Confirm(lockOn(0, b1)) || s.Confirm(lockOn(1, a1)))
	require.True(t, s.Confirm(lockOn(0, a2)) && s.Confirm(lockOn(0, a1)))
	s.Certify(ballot(0, a1))
	require.Equal(t, lockOn(0, a2), s.Lock)
	s.Certify(ballot(0, a2))
	require.Nil(t, s.Lock)

	require.True(t, s.Confirm(lockOn(0, a3)) && s.Enter(1))
	require.False(t, s.Confirm(lockOn(0, a3)))
	require.Equal(t, wire.Rank{Height: 3}, s.Report().Lock)
	require.True(t, s.Adopt(1, chain(a2), nil))
	require.Zero(t, s.Report().Lock)
}

func TestALockReplacesAChainThatLacksItsBlockAndShortensNoOther(t *testing.T) {
	s := holding(a1, a2)
	require.False(t, s.Follow(chain(start, a1), lockOn(0, a1)))
	require.True(t, s.Follow(chain(start, b1), lockOn(0, b1)))
	require.True(t, s.Enter(2))
	require.False(t, s.Follow(chain(start, a1), lockOn(1, a1)))
	require.True(t, s.Follow(chain(start, a1), lockOn(2, a1)) && s.Open(2))
}
