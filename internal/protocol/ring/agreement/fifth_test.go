package agreement

import (
	"testing"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
)

var ring = wiretest.Ring(6, 8)

func signed(member cluster.ID, statement wire.Statement) wire.Vote {
	return wire.Vote{Member: member, Signature: statement.Sign(ring, wiretest.Signer(member))}
}

func report(member cluster.ID, held wire.Chain, certificate *wire.Certificate) *wire.Reports {
	r := wire.Report{Chain: held}
	r.Vote = signed(member, r.Statement(0, 1))
	return &wire.Reports{Configuration: 1, Reports: []wire.Report{r}, Certificate: certificate}
}

func announce(reports wire.Reports) *wire.Announcement {
	a := &wire.Announcement{Reports: reports}
	a.Signature = signed(ring.Sequencer(1), a.Statement()).Signature
	return a
}

func gather(t *testing.T, certificate *wire.Certificate, chains ...wire.Chain) wire.Reports {
	t.Helper()
	s := NewRule(ring, start)
	for member, held := range chains {
		if quorumOf(s, 1) != nil {
			t.Fatalf("%d reports are a quorum", member)
		}
		message := report(cluster.ID(member), held, certificate)
		if held.Committed == start {
			message.Certificate = nil
		}
		if err := s.Gather(message); err != nil {
			t.Fatal(err)
		}
	}
	return *quorumOf(s, 1)
}

func TestTheBaseIsTheHighestBlockWithEnoughSupport(t *testing.T) {
	none, one, two, rival := chain(start), chain(start, a1), chain(start, a1, a2), chain(start, b1, b2)
	for want, chains := range map[wire.BlockID][]wire.Chain{
		start: {two, two, rival, rival, none},
		a1:    {two, two, one, rival, rival},
		a2:    {rival, two, chain(start, a1, a2, a3), two, none},
	} {
		if base, err := NewRule(ring, start).Check(announce(gather(t, nil, chains...))); err != nil || base.Tip != want || base.Floor != start {
			t.Errorf("wanted %v, and got %+v and %v", want, base, err)
		}
	}
}

// In the paper's rule, the one replica that has committed reports nothing of it.
func TestOneCommitOutweighsAnyNumberOfRivals(t *testing.T) {
	header := wire.Header{Height: 1}
	reports := gather(t, wiretest.Certificate(ring, header),
		chain(start, b1), chain(start, b1), chain(start, header.ID()), chain(start, header.ID()), chain(header.ID()))
	if base, err := NewRule(ring, start).Check(announce(reports)); err != nil || base.Tip != header.ID() || base.Floor != header.ID() {
		t.Errorf("got %+v and %v", base, err)
	}
}

func TestAFalseReportIsRefused(t *testing.T) {
	header := wire.Header{Height: 1}
	late := &wire.Certificate{Configuration: 1, Header: header}
	late.Votes = wiretest.Votes(ring, late.Ballot().Statement(wire.ActVote), ring.Quorum())
	short, stolen := wiretest.Certificate(ring, header), report(0, chain(start), nil)
	short.Votes, stolen.Reports[0].Member = short.Votes[1:], 1
	for name, message := range map[string]*wire.Reports{
		"no certificate":                     report(0, chain(header.ID()), nil),
		"another block's certificate":        report(0, chain(a1), wiretest.Certificate(ring, header)),
		"a certificate of its configuration": report(0, chain(header.ID()), late),
		"too few votes":                      report(0, chain(header.ID()), short),
		"another's name":                     stolen,
		"no report":                          {Configuration: 1},
	} {
		if NewRule(ring, start).Gather(message) == nil {
			t.Errorf("took a report with %s", name)
		}
	}
}

func TestAMemberCountsOnceHoweverOftenItReports(t *testing.T) {
	s := NewRule(ring, start)
	for _, member := range []cluster.ID{0, 1, 2, 3, 3, 0} {
		if err := s.Gather(report(member, chain(start), nil)); err != nil || quorumOf(s, 1) != nil {
			t.Fatalf("four members are a quorum, or %v", err)
		}
	}
}

func TestAFalseAnnouncementIsRefused(t *testing.T) {
	header, none := wire.Header{Height: 1}, chain(start)
	for name, spoil := range map[string]func(*wire.Reports){
		"too few reports":       func(r *wire.Reports) { r.Reports = r.Reports[1:] },
		"too many reports":      func(r *wire.Reports) { r.Reports = append(r.Reports, report(5, none, nil).Reports...) },
		"one member twice":      func(r *wire.Reports) { r.Reports[0] = r.Reports[1] },
		"an altered report":     func(r *wire.Reports) { r.Reports[0].Chain = chain(start, b1) },
		"no certificate":        func(r *wire.Reports) { r.Certificate = nil },
		"another configuration": func(r *wire.Reports) { r.Configuration = 7 },
		"another epoch":         func(r *wire.Reports) { r.Epoch = 1 },
	} {
		reports := gather(t, wiretest.Certificate(ring, header), none, none, none, none, chain(header.ID()))
		spoil(&reports)
		if _, err := NewRule(ring, start).Check(announce(reports)); err == nil {
			t.Errorf("took an announcement with %s", name)
		}
	}
	if _, err := NewRule(ring, start).Check(&wire.Announcement{Reports: gather(t, nil, none, none, none, none, none)}); err == nil {
		t.Error("took an announcement that the sequencer did not sign")
	}
}

func quorumOf(rule Rule, configuration uint64) *wire.Reports {
	quorum, _ := rule.Quorum(configuration, func(wire.BlockID) bool { return true })
	return quorum
}

// A release of format 1 cannot decode an announcement that holds such a report.
func TestAReportWithALockIsRefusedWhereThereAreNoLocks(t *testing.T) {
	none, locked := chain(start), chain(start, a1)
	locked.Lock = wire.Rank{Height: a1.Height}
	if NewRule(ring, start).Gather(report(0, locked, nil)) == nil {
		t.Error("the sequencer keeps it")
	}
	reports := gather(t, nil, none, none, none, none, none)
	reports.Reports[0] = report(0, locked, nil).Reports[0]
	if _, err := NewRule(ring, start).Check(announce(reports)); err == nil {
		t.Error("it starts a configuration")
	}
}
