package mutate

// workMutations each let a faulty member cost the others more than its share.
func workMutations() []Mutation {
	const engine = "internal/protocol/ring/"
	parts := func(part, run string) Tests { return Tests{engine + part, run} }
	return []Mutation{
		{"free-signatures", "a peer is not charged for the signatures that it has checked", []Edit{
			{"internal/protocol/engine/work.go", "v.env.Spend(time.Duration(len(claims)+1) * SignatureCost / 2)", ""},
		}, parts("peers", "ChargedForItsSignatures")},
		{"endless-serving", "fetches are answered all at once, however long that takes", []Edit{
			{engine + "fetch/share.go", "return s.Due(s.usedUntil)", "return true"},
		}, parts("fetch", "AnsweredInSteps")},
		{"narrow-fallback", "a member that reads and does not relay holds the ring to a tenth of a replica's time", []Edit{
			{engine + "route/batches.go", "r.relay.fallback.Grant(peers.Cost(batch))", ""},
		}, parts("route", "TimeForEachBatch")},
		{"favoured-flooder", "a successor that floods is still served first", []Edit{
			{engine + "route/route.go", "r.downstream.Demote(p.ID, p.InDebtUntil())", ""},
		}, parts("route", "ServedAfter")},
		{"early-quorums", "all the votes that overtook a proposal are checked in one event", []Edit{
			{engine + "voting/votes.go", "if work >= earlyWork {", "if false {"},
		}, parts("voting", "AFewAtAStep")},
		{"trusted-forger", "a voter may spoil every batch check with a false vote of its own", []Edit{
			{engine + "voting/votes.go", "forger.Forger = true", "_ = forger"},
		}, parts("voting", "ForgedItsOwnVote")},
		{"unchecked-strays", "a replica forwards another's forged votes, and is charged for them", []Edit{
			{engine + "route/straight_blocks.go", "phase.Tally.TakeCheckedNews()", "phase.Tally.TakeNews()"},
		}, parts("route", "StrayVotesThatHold")},
		{"small-batches", "a block orders any number of one lane's small batches", []Edit{
			{engine + "voting/sequencer.go", "const smallBatches = 32", "const smallBatches = 1 << 20"},
		}, parts("voting", "FloodOfSmallBatches")},
	}
}
