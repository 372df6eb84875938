package chain

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/disk/memdisk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

func eachSeed(t *testing.T, test func(t *testing.T, seed uint64)) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, seed) })
	}
}

// grow adds voters, at random places, until there are so many.
func (w *world) grow(size int) {
	for len(w.machines) < size {
		epochs := len(w.history)
		w.machines[0].commit(fmt.Sprint("with ", len(w.machines)))
		w.machines[0].admit(cluster.Joining, w.random.IntN(len(w.machines)+1))
		w.until("it is admitted", func() bool { return len(w.history) > epochs })
		w.install()
		w.heal()
		w.converge()
	}
}

func (m *machine) backup() *memdisk.Disk {
	copied := memdisk.New(m.random.Uint64())
	m.must(store.Backup(m.t.Context(), m.disk, copied, func(_, _ uint64) {}))
	return copied
}

// plainCopy is a backup that does not say that it is one.
func (m *machine) plainCopy() *memdisk.Disk {
	copied := m.backup()
	m.must(copied.Remove("restored"))
	m.must(disk.Sync(copied))
	return copied
}

func (m *machine) restart(from *memdisk.Disk) {
	m.crash()
	m.disk = from
	m.start()
}

// resumes checks that every member takes appends again, and that nothing was lost.
func (w *world) resumes() {
	w.t.Helper()
	w.calm()
	for _, m := range w.machines {
		m.commit(fmt.Sprint("afterwards at ", m.id))
	}
	w.converge()
}

func TestAFounderThatStartsFirstTakesNoAppendsInAnEndedEpoch(t *testing.T) {
	for name, data := range map[string]func(*machine) *memdisk.Disk{
		"wiped":    func(*machine) *memdisk.Disk { return memdisk.New(1) },
		"restored": (*machine).backup,
		"copied":   (*machine).plainCopy,
	} {
		t.Run(name, func(t *testing.T) {
			eachSeed(t, func(t *testing.T, seed uint64) {
				w := newWorld(t, seed, 1)
				founder := w.machines[0]
				founder.commit("first")
				old := data(founder)
				w.grow(6)
				founder.commit("with all")
				w.converge()
				for _, m := range w.machines {
					m.crash()
				}
				founder.restart(old)
				founder.add("too early")
				if w.run(time.Minute); slices.Contains(founder.read(), "too early") || founder.member.Status().Voting {
					t.Fatal("the founder went on alone")
				}
				if missing := founder.member.Status().Missing; slices.Contains(missing, founder.id) {
					t.Errorf("the founder misses %v", missing)
				}
				w.resumes()
			})
		})
	}
}

func TestAChainRestoredFromBackupsGoesOnFromTheLongest(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		w := newWorld(t, seed, 1)
		w.grow(2 + int(seed%4))
		backups := make([]*memdisk.Disk, len(w.machines))
		for turn, id := range w.random.Perm(len(w.machines)) {
			if w.pick().load(fmt.Sprint(turn, "-"), 20); turn == 1 && seed >= 3 {
				w.pick().propose(func(*cluster.Membership) {})
			}
			w.run(time.Second)
			if backups[id] = w.machines[id].backup(); turn == 0 && seed%2 == 0 {
				backups[id] = memdisk.New(1)
			}
		}
		for _, m := range w.machines {
			m.crash()
			m.disk = backups[m.id]
		}
		for _, id := range w.random.Perm(len(w.machines)) {
			for _, m := range w.machines {
				if m.member != nil && m.member.Status().Voting {
					t.Fatalf("member %d goes on before it has heard from member %d", m.id, id)
				}
			}
			w.machines[id].start()
			w.machines[id].add(fmt.Sprint("at once at ", id))
			w.heal()
			w.run(time.Minute)
		}
		w.resumes()
		for _, m := range w.machines {
			if m.store.Forgot() {
				t.Errorf("member %d still counts as having forgotten", m.id)
			}
		}
	})
}

// Only the tail has committed the entry, and its disk is lost.
func TestARestoredChainKeepsWhatItsBackupsHoldUncommitted(t *testing.T) {
	eachSeed(t, func(_ *testing.T, seed uint64) {
		w := newWorld(t, seed, 3)
		w.machines[0].add("acknowledged")
		w.until("it commits", func() bool { return len(w.acked) == 1 })
		w.machines[1].restart(w.machines[1].backup())
		w.machines[0].restart(memdisk.New(1))
		w.machines[2].restart(memdisk.New(2))
		w.resumes()
	})
}

func TestAWipedOnlyVoterRebuildsFromAnObserver(t *testing.T) {
	w := newWorld(t, 1, 1)
	voter := w.machines[0]
	voter.admit(cluster.Observer, 0)
	voter.commit("before")
	w.install()
	w.heal()
	w.converge()
	voter.restart(memdisk.New(1))
	voter.add("at once")
	w.run(time.Second)
	w.heal()
	voter.commit("after")
	w.converge()

	w.machines[1].crash()
	voter.restart(voter.backup())
	voter.commit("without the observer")
}

func TestAnOldPlainCopyOfAMemberIsNoticed(t *testing.T) {
	eachPlace(t, func(_ *testing.T, w *world, copied, other *machine) {
		other.commit("before")
		w.converge()
		old := copied.plainCopy()
		other.commit("since")
		w.converge()
		copied.restart(old)
		copied.add("at once")
		w.resumes()
	})
}

func TestAMemberThatItsPredecessorDoesNotServeIsNotVoting(t *testing.T) {
	w := newWorld(t, 1, 3)
	w.converge()
	w.machines[1].crash()
	w.calm()
	w.machines[0].frozen = true
	if w.run(time.Second); w.machines[1].member.Status().Voting {
		t.Error("it says that it votes")
	}
	w.resumes()
}
