package chain

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/storage/disk/memdisk"
)

func eachPlace(t *testing.T, test func(t *testing.T, w *world, chosen, other *machine)) {
	for place, name := range []string{"head", "middle", "tail"} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(5) {
				w := newWorld(t, seed, 3)
				test(t, w, w.machines[place], w.machines[(place+1+int(seed%2))%3])
			}
		})
	}
}

func TestEveryMemberTakesAppendsInOrder(t *testing.T) {
	for _, size := range []int{1, 2, 3, 11} {
		w := newWorld(t, 1, size)
		for _, m := range w.machines {
			m.load(fmt.Sprint(m.id, "-"), 10)
		}
		w.until("all commit", func() bool { return len(w.acked) == 10*size })
		w.converge()
		for _, m := range w.machines {
			for i := range 9 {
				if w.acked[fmt.Sprint(m.id, "-", i)] > w.acked[fmt.Sprint(m.id, "-", i+1)] {
					t.Errorf("size %d: entries %d and %d of member %d changed places", size, i, i+1, m.id)
				}
			}
		}
	}
}

func TestARetryAtAnotherMemberLandsOnce(t *testing.T) {
	w := newWorld(t, 1, 3)
	for _, m := range w.machines {
		m.add("once")
	}
	w.run(time.Second)
	if got := w.machines[2].read(); !slices.Equal(got, []string{"once"}) {
		t.Errorf("the log is %q", got)
	}
}

func TestAnIdleChainWritesAndSendsNothing(t *testing.T) {
	w := newWorld(t, 1, 3)
	w.machines[0].commit("a")
	w.run(time.Second)
	changes := w.machines[1].disk.Changes()
	w.now += time.Hour
	for _, m := range w.machines {
		m.step()
	}
	if len(w.events()) > 0 || w.machines[1].disk.Changes() != changes {
		t.Error("an idle member did something")
	}
}

func TestNothingCommitsBeforeEveryMemberHasSyncedIt(t *testing.T) {
	for seed := range uint64(20) {
		w := newWorld(t, seed, 4)
		w.machines[0].add("a")
		w.until("it commits", func() bool { return len(w.acked) == 1 })
		for _, m := range w.machines {
			m.disk.DropUnsynced()
			if m.start(); m.member.Status().AcceptedLength != 1 {
				t.Fatalf("seed %d: member %d lost the entry with its power", seed, m.id)
			}
		}
	}
}

func TestAStoppedMemberStallsTheChainUntilItIsBack(t *testing.T) {
	eachPlace(t, func(t *testing.T, w *world, stopped, other *machine) {
		other.load("before", 20)
		stopped.crash()
		other.add("during")
		w.run(time.Minute)
		if _, committed := w.acked["during"]; committed {
			t.Fatal("an entry committed without a member")
		}
		if missing := other.member.Status().Missing; !slices.Equal(missing, []cluster.ID{stopped.id}) {
			t.Fatalf("status names %v", missing)
		}
		stopped.start()
		w.heal()
		other.commit("during")
		w.converge()
	})
}

func TestRemovingADeadMemberLosesNothing(t *testing.T) {
	eachPlace(t, func(_ *testing.T, w *world, dead, other *machine) {
		dead.load("theirs", 10)
		other.load("ours", 10)
		dead.crash()
		other.remove(dead.id)
		other.commit("after")
		w.until("the members change", func() bool { return len(w.history) == 2 })
		w.converge()
	})
}

func TestARemovedMemberThatWasOnlyFrozenCommitsNothingOfItsOwn(t *testing.T) {
	eachPlace(t, func(t *testing.T, w *world, frozen, other *machine) {
		frozen.load("theirs", 10)
		frozen.frozen = true
		other.remove(frozen.id)
		other.commit("after")
		frozen.frozen = false
		frozen.load("late", 5)
		w.converge()
		w.until("it learns of its removal", func() bool { return frozen.member.Status().Ring.Epoch == 1 })
		if request := wiretest.Sealed(wire.Request{}, "x"); !errors.Is(frozen.member.Submit(&request), engine.ErrNoVote) {
			t.Error("a removed member took an append")
		}
	})
}

func TestTwoDeadMembersAreRemovedOneAtATime(t *testing.T) {
	w := newWorld(t, 1, 3)
	last := w.machines[1]
	last.load("before", 10)
	w.machines[0].crash()
	w.machines[2].crash()
	last.remove(0)
	w.run(time.Minute)
	stale := last.remove(2)
	last.commit("between")
	if w.verdicts[stale] != ledger.Rejected {
		t.Fatalf("the second change of one epoch has the verdict %d", w.verdicts[stale])
	}
	last.remove(2)
	w.until("one is left", func() bool { return len(w.history.Latest().Members) == 1 })
	w.converge()
}

func TestAChangeGetsPastAFullQueue(t *testing.T) {
	w := newWorld(t, 1, 2)
	head := w.machines[0]
	w.machines[1].crash()
	for i := 0; ; i++ {
		request := wiretest.Sealed(wire.Request{}, fmt.Sprint(i, strings.Repeat("x", 200<<10)))
		if err := head.member.Submit(&request); errors.Is(err, engine.ErrBusy) {
			break
		} else if head.step(); i > 100 {
			t.Fatal("a stalled chain takes requests without bound")
		}
	}
	head.remove(1)
	w.until("the members change", func() bool { return len(w.history) == 2 })
}

func TestABypassedMemberComesBackIfTheChangeIsLost(t *testing.T) {
	w := newWorld(t, 1, 3)
	w.machines[0].frozen = true
	w.machines[1].remove(2)
	w.run(time.Second)
	w.machines[1].crash()
	w.machines[0].crash()
	w.machines[0].start()
	w.machines[1].start()
	w.heal()
	w.machines[0].commit("meanwhile")
	if w.converge(); len(w.history.Latest().Voters()) != 3 {
		t.Errorf("the voters are %v", w.history.Latest().Voters())
	}
}

func TestANewcomerCatchesUpAndTakesItsPlace(t *testing.T) {
	for place := range 4 {
		w := newWorld(t, uint64(place), 3)
		w.machines[0].load("old", 100)
		w.machines[1].admit(cluster.Joining, place)
		w.until("it is admitted", func() bool { return len(w.history) == 2 })
		w.machines[0].commit("without it")
		newcomer := w.install()
		w.heal()
		w.machines[2].load("new", 100)
		w.converge()
		if newcomer.commit("with it"); newcomer.member.route.place != place {
			t.Errorf("it sits at %d, not %d", newcomer.member.route.place, place)
		}
	}
}

func TestAnEpochGetsAFirstBlockWithoutAnAppend(t *testing.T) {
	w := newWorld(t, 1, 3)
	w.machines[1].remove(0)
	w.until("the new members certify a block", func() bool { return w.machines[1].member.ledger.Head().Block.Epoch == 1 })
	if w.run(time.Minute); len(w.blocks) != 2 || len(w.machines[1].read()) != 0 {
		t.Errorf("there are %d blocks, with the entries %q", len(w.blocks), w.machines[1].read())
	}
}

func TestAnObserverFollowsAndStallsNothing(t *testing.T) {
	w := newWorld(t, 1, 2)
	w.machines[0].admit(cluster.Observer, 0)
	w.machines[0].commit("without it")
	w.install()
	w.heal()
	w.machines[0].commit("with it")
	w.converge()
}

func TestAWipedMemberRebuildsAndOverwritesNothing(t *testing.T) {
	eachPlace(t, func(t *testing.T, w *world, wiped, other *machine) {
		other.load("before", 30)
		wiped.crash()
		wiped.disk = memdisk.New(1)
		wiped.start()
		w.heal()
		wiped.add("at once")
		other.commit("after")
		if w.converge(); wiped.store.Forgot() {
			t.Error("it still counts as having forgotten")
		}
	})
}

func TestDamageIsRepairedFromAPeer(t *testing.T) {
	w := newWorld(t, 1, 3)
	damaged := w.machines[1]
	w.machines[0].commit(strings.Repeat("x", 1<<20))
	w.machines[0].commit("the last batch is cached")
	w.converge()
	damaged.disk.Flip("journal") // nearly all of which is that entry
	if err := damaged.store.Reader().Read(0, func(merkle.Salt, []byte) bool { return true }); err == nil {
		t.Fatal("the damage went unnoticed")
	}
	damaged.step()
	w.until("it is repaired", func() bool { return len(damaged.store.Damaged()) == 0 })
	w.converge()
}

func FuzzMessages(f *testing.F) {
	for _, n := range []chainMessage{&view{1, []cluster.ID{2}}, &subscription{serial: 1}, &subscriptionReply{}, &syncNotice{}, &tailCertificate{}} {
		f.Add(wrap(n).Body)
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		if n, err := unwrap(&wire.Extension{Topic: wire.TopicChain, Body: body}); err == nil && !slices.Equal(wrap(n).Body, body) {
			t.Errorf("%x has a second encoding", body)
		}
	})
}
