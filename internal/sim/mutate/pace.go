package mutate

// paceMutations each let a faulty member slow the log down, or let a healthy cluster blame its members.
func paceMutations() []Mutation {
	const (
		slow      = "internal/protocol/ring/pace/slow.go"
		pacemaker = "internal/protocol/ring/pacemaker/"
	)
	scenes := func(run string) Tests { return Tests{"internal/sim", run} }
	return []Mutation{
		{"trained-waits", "the waits follow the commit time, whatever explains it", []Edit{
			{"internal/protocol/ring/pace/measures.go", "return laps*p.distance +", "return 2*p.commitTime + laps*p.distance +"},
		}, scenes("ASlowRelay|ASlowSequencer")},
		{"slow-sequencer", "a sequencer may stay just within each timeout for good", []Edit{
			{pacemaker + "pacemaker.go", "case m.Pace.TooSlow() && m.hadItsChance():", "case false:"},
		}, Tests{pacemaker, "LastingSlowness"}},
		{"no-race", "a relay may stay just within its successor's patience for good", []Edit{
			{"internal/protocol/ring/broadcast/trial.go", "if view.Lead > 0 && p != u.source", "if false && p != u.source"},
		}, scenes("SlowRelaysAreRaced")},
		{"cheap-race", "a slow relay wins a race with one vote of its own", []Edit{
			{"internal/protocol/ring/broadcast/trial.go", "trial.delivered > 0 && view.Lead == 0", "trial.delivered > 0"},
		}, Tests{"internal/protocol/ring/broadcast", "ARaceIsWon"}},
		{"hidden-votes", "later proposals hide that a relay holds back votes", []Edit{
			{"internal/protocol/ring/route/upstream.go", " && !r.lacksVotes(claim)", ""},
		}, scenes("HoldBackOnlyVotes")},
		{"endless-welcome", "one request excuses all that a peer pushes", []Edit{
			{"internal/protocol/ring/route/unasked.go", "case r.Pace.SlowLinks() && r.overran(u, bytes):", "case false:"},
		}, Tests{"internal/protocol/ring/route", "ExcusesNoFlood"}},
		{"bypassed-queues", "a queue on full links is taken for a slow source", []Edit{
			{"internal/protocol/ring/broadcast/trial.go", "longest) < longest", "longest) < 0"},
		}, Tests{"internal/protocol/ring/broadcast", "WaitedOut"}},
		{"endless-queue", "a slow source passes for a queue for good", []Edit{
			{"internal/protocol/ring/broadcast/trial.go", "longest) < longest", "longest) >= 0"},
		}, Tests{"internal/protocol/ring/broadcast", "WaitedOut"}},
		{"idle-link", "a fallback link gets only its share, though the link has room", []Edit{
			{"internal/protocol/ring/route/batches.go", "min(t.sparedAt, t.idleAt)", "t.sparedAt"},
		}, scenes("SlowRelayOfALoadedRing")},
		{"unheard-answer", "a sequencer that has answered the roll call is passed over too", []Edit{
			{"internal/protocol/ring/engine.go", "p.CalledAt = 0", ""},
		}, Tests{pacemaker, "Unanswered"}},
		{"eager-backoff", "faulty sequencers in a row each double the waits", []Edit{
			{slow, "max(0, p.failures-p.faulty)", "p.failures"},
		}, Tests{"internal/protocol/ring/pace", "BeyondF"}},
		{"no-backoff", "the waits never grow beyond what a replica can explain", []Edit{
			{slow, "max(0, p.failures-p.faulty)", "0"},
		}, scenes("WaitsGrow")},
		{"no-distance", "the waits leave out the round trips", []Edit{
			{"internal/protocol/ring/meter/meter.go", "m.RoundTrip(seat.ID)", "0 * m.RoundTrip(seat.ID)"},
		}, scenes("SlowAllOver")},
		{"framed-sequencer", "an origin's own backlog counts against the sequencer", []Edit{
			{pacemaker + "lanes.go", "m.excusedAt[position] = m.Now", "_ = position"},
		}, Tests{pacemaker, "Backlog"}},
		{"dribbled-batches", "a straight batch that the sequencer never got is not relayed", []Edit{
			{"internal/protocol/ring/route/spread.go", "			r.downstream.Spread(held)\n", ""},
		}, Tests{"internal/protocol/ring/route", "SlowToCommit"}},
		{"overtaking-batches", "a batch is timed from before its lane could move", []Edit{
			{"internal/protocol/ring/broadcast/lane.go", "held.Arrived = max(held.Arrived, l.line[len(l.line)-1].Arrived)", "_ = held"},
		}, Tests{pacemaker, "Overtook"}},
		{"fresh-allowance", "each slow sequencer in a row has the whole allowance", []Edit{
			{slow, "const inherited = 0.9", "const inherited = 0"},
		}, Tests{pacemaker, "Inherits"}},
		{"lost-complaints", "a replica forgets why it left a configuration", []Edit{
			{pacemaker + "complaints.go", "m.Outbox.Before(m.Blocks.Store.SaveComplaints(proof))", ""},
		}, scenes("RestartsAhead")},
	}
}
