package mutate

// recoveryMutations each lose an entry in a recovery from a lost quorum, or let one be forged.
func recoveryMutations() []Mutation {
	const (
		choose = "internal/protocol/lostquorum/choose.go"
		wire   = "internal/log/wire/"
	)
	return []Mutation{
		{Name: "recover-committed", Fault: "a recovery keeps only what a survivor has committed", Edits: []Edit{
			{choose, "if c.ring.Tolerate == cluster.Third {", "if true {"},
			{choose, "return c.highestLock(floor), nil", "return nil, nil"},
		}},
		{Name: "recover-majority", Fault: "a recovery forgets that F correct voters may lack a committed block", Edits: []Edit{
			{choose, "max(0, absent-c.ring.Faulty())", "absent"},
		}},
		{"recover-first-branch", "a recovery takes the first of two blocks that may both have committed", []Edit{
			{choose, "	case 1:\n", "	case len(fork.Blocks):\n"},
		}, Tests{"internal/protocol/lostquorum", "OperatorsChoose"}},
		{"recover-from-network", "a transition may begin a recovered epoch that no cluster.toml names", []Edit{
			{wire + "recovered.go", "return cluster.ErrRecovered", "return nil"},
			{wire + "certificate.go", "t.Next.Recovered() &&", "false &&"},
		}, Tests{"internal/protocol/lostquorum", "OnlyTheClusterFile"}},
	}
}
