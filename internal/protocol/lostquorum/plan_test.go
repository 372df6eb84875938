package lostquorum

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A fixture is a cluster in which blocks A and B both follow the empty log.
type fixture struct {
	ring    *cluster.Ring
	blocks  map[rune]wire.Block
	batches map[rune]wire.Batch
}

func newFixture(ring *cluster.Ring) *fixture {
	f := &fixture{ring, map[rune]wire.Block{}, map[rune]wire.Batch{}}
	for _, name := range "AB" {
		l := ledger.New(ring)
		request := wire.Request{}
		_ = request.Entries.Add([]byte{byte(name)})
		request.NameCount()
		batch := wiretest.Batch(ring, wire.Tip{}, wiretest.Sealed(request))
		f.blocks[name], f.batches[name] = l.Extend(l.Head(), []*ledger.Summary{ledger.Summarize(ring, batch, nil)}).Block, *batch
	}
	return f
}

// reports takes a word for each survivor: the block that it holds or "-", its
// configuration, and then "L" if it has a lock or "?" if it has forgotten its votes.
func (f *fixture) reports(words ...string) (reports []*Report) {
	var lost []cluster.ID
	for _, member := range f.ring.Members[len(words):] {
		lost = append(lost, member.ID)
	}
	for id, word := range words {
		r := &Report{Lost: lost, Adopted: uint64(word[1] - '0'), Forgot: word[2:] == "?"}
		if block, holds := f.blocks[rune(word[0])]; holds {
			r.Accepted, r.Batches = []wire.Block{block}, []wire.Batch{f.batches[rune(word[0])]}
			if word[2:] == "L" {
				r.Lock = wiretest.Lock(f.ring, wire.Ballot{Configuration: r.Adopted, Block: block.ID()})
			}
		}
		reports = append(reports, f.signed(r, id))
	}
	return reports
}

func (f *fixture) signed(r *Report, id int) *Report {
	r.Sign(f.ring.Cluster, wiretest.Signer(cluster.ID(id)))
	return r
}

func (f *fixture) plan(reports []*Report, prefer ...cluster.ID) (*Plan, error) {
	return NewPlan(cluster.History{f.ring.Membership}, reports, prefer, sign.Ed25519)
}

func TestWhatIsKept(t *testing.T) {
	fifth, third := newFixture(wiretest.Ring(6, 8)), newFixture(wiretest.ThirdRing(4))
	for name, c := range map[string]struct {
		*fixture
		survivors []string
		kept      rune
	}{
		"one of F+1 may be the only one to have voted":     {fifth, []string{"-0", "A0"}, 'A'},
		"a later configuration dropped it":                 {fifth, []string{"-1", "A0"}, 0},
		"a later configuration replaced it":                {fifth, []string{"A0", "B1"}, 'B'},
		"too many lack it":                                 {fifth, []string{"A0", "-0", "-0", "-0"}, 0},
		"one did not vote, and one denies it":              {fifth, []string{"A0", "A0", "-0", "-0"}, 'A'},
		"a liar claims a later configuration":              {fifth, []string{"A0", "A0", "-0", "B9"}, 'A'},
		"one who has forgotten its votes does not deny it": {fifth, []string{"A0", "-0", "-1?"}, 'A'},
		"a block without a lock has not committed":         {third, []string{"A0", "A0"}, 0},
		"one lock is enough":                               {third, []string{"B1", "A0L"}, 'A'},
		"the highest lock counts":                          {third, []string{"A0L", "B1L", "A0L"}, 'B'},
	} {
		t.Run(name, func(t *testing.T) {
			reports := c.reports(c.survivors...)
			plan, err := c.plan(reports)
			require.NoError(t, err)
			if kept := c.blocks[c.kept]; c.kept == 0 {
				require.Zero(t, plan.Tail.Next.Recovery.Height)
			} else {
				require.Equal(t, cluster.Recovery{Height: 1, Block: kept.ID().Digest, Length: 1, Root: kept.Root}, plan.Tail.Next.Recovery)
			}
			slices.Reverse(reports)
			again, err := c.plan(reports)
			require.NoError(t, err)
			require.Equal(t, plan.History, again.History)
		})
	}
}

func TestOperatorsChooseBetweenBlocksThatMayBothHaveCommitted(t *testing.T) {
	f := newFixture(wiretest.Ring(6, 8))
	reports := f.reports("A0", "B0")
	_, err := f.plan(reports)
	require.ErrorAs(t, err, new(*ForkError))
	plan, err := f.plan(reports, 1)
	require.NoError(t, err)
	require.Equal(t, []wire.Block{f.blocks['B']}, plan.Tail.Blocks)
}

func TestReportsThatProveTooLittleAreRefused(t *testing.T) {
	f := newFixture(wiretest.ThirdRing(4))
	refused := func(cause string, reports ...*Report) {
		t.Helper()
		_, err := f.plan(reports)
		require.ErrorContains(t, err, cause)
	}
	refused("too few", f.reports("A0")...)
	refused("members [1] were wiped", f.reports("A0", "-0?")...)
	refused("members [2] have made no report", f.reports("A0", "A0", "A0")[:2]...)
	refused("two different reports", append(f.reports("A0", "A0"), f.reports("B0", "A0")...)...)
	refused("signed by no member", append(f.reports("A0", "A0"), f.signed(&Report{}, 9))...)

	reports := f.reports("A0", "A0L")
	reports[1].Lock.Configuration++
	refused("was altered", reports...)
	refused("member 1 is false", reports[0], f.signed(reports[1], 1))
	reports = f.reports("-0", "-0")
	reports[1].Certificate = &wire.Certificate{Header: f.blocks['A'].Header}
	refused("member 1 is false", reports[0], f.signed(reports[1], 1))
}

func TestAnInvalidBlockThatOnlyALiarMayHoldIsNoticed(t *testing.T) {
	f := newFixture(wiretest.Ring(6, 8))
	block := f.blocks['A']
	block.Length++
	f.blocks['A'] = block
	plan, err := f.plan(f.reports("-0", "-0", "A0"))
	require.NoError(t, err)
	require.ErrorIs(t, plan.Try(&store.Recovered{Ledger: ledger.New(f.ring)}), ErrUnvouched)
}

func TestAReportSurvivesItsEncoding(t *testing.T) {
	f := newFixture(wiretest.ThirdRing(4))
	reports := f.reports("A0L", "-0")
	encoded := codec.Marshal(reports[0])
	for size := range encoded {
		require.Error(t, codec.Unmarshal(encoded[:size], new(Report)))
	}
	reports[0] = new(Report)
	require.NoError(t, codec.Unmarshal(encoded, reports[0]))
	plan, err := f.plan(reports)
	require.NoError(t, err)
	require.Len(t, plan.Tail.Batches, 1)
}

func TestOnlyTheClusterFileVouchesForARecovery(t *testing.T) {
	f := newFixture(wiretest.Ring(6, 8))
	plan, err := f.plan(f.reports("A0", "A0"))
	require.NoError(t, err)
	rival, err := f.plan(f.reports("B0", "B0"))
	require.NoError(t, err)
	block := wire.RecoveryBlock(&plan.Tail.Next)
	transition := wire.Transition{Certificate: wire.Certificate{Header: block.Header}, Next: plan.Tail.Next}
	informed := plan.History.Ring(0, sign.Ed25519)
	_, err = transition.Verify(informed)
	require.NoError(t, err)

	for _, ring := range []*cluster.Ring{f.ring, rival.History.Ring(0, sign.Ed25519)} {
		_, err = transition.Verify(ring)
		require.ErrorIs(t, err, cluster.ErrRecovered)
		require.ErrorIs(t, transition.Certificate.Verify(ring), cluster.ErrRecovered)
		_, err = (&wire.Transition{Certificate: *wiretest.Certificate(ring, block.Header), Next: transition.Next}).Verify(ring)
		require.ErrorIs(t, err, cluster.ErrRecovered, "even with the votes of a quorum")
		require.ErrorIs(t, wiretest.Approved(ring, transition.Next).Verify(ring), cluster.ErrRecovered)
	}

	// The old keys can still prove what was kept, and nothing else.
	require.NoError(t, wiretest.Certificate(f.ring, f.blocks['A'].Header).Verify(informed))
	require.Error(t, wiretest.Certificate(f.ring, f.blocks['B'].Header).Verify(informed))
	require.Error(t, wiretest.Certificate(f.ring, wire.Header{Height: 2, Parent: block.Parent}).Verify(informed))
	next := plan.Tail.Next.Successor()
	require.False(t, next.Recovered())
}
