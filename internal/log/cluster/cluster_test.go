package cluster_test

import (
	"strings"
	"testing"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

func members(size int) cluster.Membership {
	m := cluster.Membership{Format: 1, Remembered: 4, NextID: cluster.ID(size)}
	for id := range cluster.ID(size) {
		m.Members = append(m.Members, cluster.Member{ID: id, Key: sign.PublicKey{byte(id), byte(id >> 8)}})
	}
	return m
}

func ringOf(m cluster.Membership) *cluster.Ring { return cluster.History{m}.Ring(0, sign.Ed25519) }

func TestThresholdsAreSafeAndLiveAtEverySize(t *testing.T) {
	for n := 1; n <= cluster.MaxMembers; n++ {
		ring := ringOf(members(n))
		f, q, s := ring.Faulty(), ring.Quorum(), ring.Support()
		for rule, holds := range map[string]bool{
			"F is as large as 5F+1 allows":                   5*f+1 <= n && n < 5*(f+1)+1,
			"the correct members make a quorum":              q <= n-f,
			"any Q reports list a committed block S times":   2*q-n-f >= s,
			"two blocks at one height cannot both be forced": 2*s > q,
			"a certificate takes a quorum":                   ring.Signatures() == q,
		} {
			if !holds {
				t.Fatalf("at N=%d it is false that %s", n, rule)
			}
		}
	}
}

func TestEveryVoterHasATurnAndNeighboursDoNotFollowEachOther(t *testing.T) {
	for n := 1; n <= cluster.MaxMembers; n++ {
		ring, seen := ringOf(members(n)), map[cluster.ID]bool{}
		for c := range uint64(n) {
			seen[ring.Sequencer(1<<63+c)] = true
		}
		hops := ring.Distance(ring.Sequencer(0), ring.Sequencer(1))
		if len(seen) != n || n > 6 && min(hops, n-hops) < n/4 {
			t.Fatalf("at N=%d, %d have a turn, %d hops apart", n, len(seen), hops)
		}
	}
}

func TestOnlyVotersHaveSeats(t *testing.T) {
	m := members(8)
	m.Members[0].Role, m.Members[4].Role = cluster.Observer, cluster.Joining
	ring := ringOf(m)
	if _, votes := ring.Position(4); votes || ring.Size() != 6 || ring.At(-1) != 7 || ring.At(6) != 1 || ring.Distance(7, 5) != 4 {
		t.Fatalf("the seats are %v", ring.Seats)
	}
}

func TestAnEpochThatCannotFollowSaysWhy(t *testing.T) {
	first := members(3)
	first.NextID = 5
	for cause, edit := range map[string]func(*cluster.Membership){
		"does not follow":  func(m *cluster.Membership) { m.Previous[0]++ },
		"never change":     func(m *cluster.Membership) { m.Remembered++ },
		"never falls":      func(m *cluster.Membership) { m.NextID-- },
		"earlier member":   func(m *cluster.Membership) { m.Members[0].ID = 4 },
		"not below":        func(m *cluster.Membership) { m.Members[0].ID = 5 },
		"have the id":      func(m *cluster.Membership) { m.Members[0].ID = 1 },
		"same key":         func(m *cluster.Membership) { m.Members[0].Key = m.Members[1].Key },
		"unknown role":     func(m *cluster.Membership) { m.Members[0].Role = 9 },
		"an address of":    func(m *cluster.Membership) { m.Members[0].PeerAddress = strings.Repeat("a", 301) },
		"member that vote": func(m *cluster.Membership) { m.Members = nil },
	} {
		next := first.Successor()
		if err := (cluster.History{first, next}).Validate(); err != nil {
			t.Fatal(err)
		}
		edit(&next)
		if err := (cluster.History{first, next}).Validate(); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}
