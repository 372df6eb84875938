package agreement

import (
	"slices"
	"testing"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
)

var (
	trueVotes  = wiretest.Votes(ring, ballot(0, a1).Statement(wire.ActVote), 6)
	falseVotes = wiretest.Votes(ring, ballot(1, a1).Statement(wire.ActVote), 6)
)

func tallied(votes ...[]wire.Vote) *Tally {
	tally := NewTally(ring, ballot(0, a1).Statement(wire.ActVote))
	for _, vote := range slices.Concat(votes...) {
		tally.Add(vote, false)
	}
	return tally
}

func TestOnlyAQuorumOfTrueVotesCertifies(t *testing.T) {
	stranger := []wire.Vote{signed(6, ballot(0, a1).Statement(wire.ActVote))}
	for name, fifth := range map[string][]wire.Vote{"nothing": nil, "a repeat": trueVotes[:1], "a forgery": falseVotes[4:5], "a stranger": stranger} {
		if tally := tallied(trueVotes[:4], fifth); tally.Certify() != nil || tally.Count() != 4 {
			t.Errorf("%s made a fifth vote", name)
		}
	}
	if votes := tallied(falseVotes[:1], trueVotes[1:]).Certify(); !slices.Equal(votes, trueVotes[1:]) {
		t.Errorf("five true votes and a forgery gave %d votes", len(votes))
	}
}

func TestAForgeryNeitherKeepsOutNorDisplacesTheTrueVote(t *testing.T) {
	for _, tally := range []*Tally{tallied(falseVotes, trueVotes), tallied(trueVotes, falseVotes)} {
		if !slices.Equal(tally.Certify(), trueVotes[:5]) {
			t.Error("the true votes were lost")
		}
	}
}

func TestNewsIsBoundedAndToldOnce(t *testing.T) {
	tally := tallied(falseVotes, falseVotes, trueVotes, falseVotes, trueVotes)
	if news := tally.TakeNews(); !slices.Equal(news, slices.Concat(falseVotes, trueVotes)) || tally.HasNews() {
		t.Errorf("the news has %d votes", len(news))
	}
	if NewTally(ring, ballot(0, a1).Statement(wire.ActVote)).Add(falseVotes[0], true) {
		t.Error("a forgery passed its check")
	}
}
