package sim

import (
	"errors"
	"testing"
	"time"

	"github.com/carousel-log/carousel/internal/storage/disk"
)

func TestAnAcknowledgedEntryOutlastsABlackout(t *testing.T) {
	for origin := range 6 {
		s := begin(t, 6)
		s.commits(s.machines[origin], time.Second)
		for _, m := range s.machines {
			m.end(0)
			m.disk.DropUnsynced()
		}
		s.startAll()
		if s.settle(); s.checker.length() != 2 || s.healTime > 2*time.Second {
			t.Errorf("after %v the log has %d entries", s.healTime, s.checker.length())
		}
	}
}

// What a replica writes after its last sync, it has not promised.
func TestAJournalCutAtAnyUnsyncedByteStarts(t *testing.T) {
	const journal = "journal-0000000000"
	s := begin(t, 6)
	s.settle()
	victim := s.machines[3]
	victim.kill()
	whole := victim.disk
	cached := whole.Clone(0)
	whole.DropUnsynced()
	if whole.Size(journal) >= cached.Size(journal) {
		t.Fatal("nothing is unsynced")
	}
	for size := whole.Size(journal); size <= cached.Size(journal); size++ {
		victim.kill()
		victim.replaceDisk(cached.Clone(0))
		file, err := victim.disk.Open(journal)
		if err != nil || errors.Join(file.Truncate(int64(size)), disk.Sync(file)) != nil {
			t.Fatal("cannot cut the journal", err)
		}
		if victim.start(); !victim.running() || victim.replica.Status().AcceptedLength != 1 {
			t.Fatalf("cut at %d, the replica lost what it had voted for", size)
		}
	}
	s.settle()
}

func TestAFullDiskStopsOneReplicaUntilThereIsRoom(t *testing.T) {
	s := begin(t, 6)
	full := s.machines[2]
	makeRoom := fillDisk(full)
	s.hooks.signed = func(m *machine) {
		if m == full {
			t.Error("it signed what it could not store")
		}
	}
	s.commits(s.machines[1], 2*time.Second)
	s.expectPath("stopped on an error from the disk")
	s.hooks.signed = nil
	makeRoom()
	s.settle()
	s.bury(s.machines[4])
	s.commits(full, 2*time.Second)
}

func TestAFailedSyncStopsTheReplicaBeforeItVotes(t *testing.T) {
	s := begin(t, 6)
	victim := s.machines[2]
	stopped := victim.process
	failSync(victim)
	standing := s.checker.standings[victim.signer.Public()]
	s.append(s.machines[1])
	s.await("it to stop", time.Second, func() bool { return !stopped.alive() })
	if s.checker.standings[victim.signer.Public()] != standing {
		t.Error("it voted on data that its disk never saved")
	}
	s.settle()
	powerCut(victim)()
	s.settle()
}

func TestASequencerWhoseSyncHangsIsReplaced(t *testing.T) {
	s := begin(t, 6)
	release := hangDisk(s.machines[0])
	s.commits(s.machines[3], 3*time.Second)
	s.commits(s.machines[1], time.Second)
	release()
	s.commits(s.machines[0], 2*time.Second)
	s.expectConfiguration(1)
}

func TestAWipedReplicaRebuildsAndSaysSo(t *testing.T) {
	for victim := range 6 {
		s := begin(t, 6)
		for i := range 40 {
			s.commits(s.machines[i%6], time.Second)
		}
		wiped := s.machines[victim]
		s.suspects[wiped.id] = true
		wipe(wiped)()
		s.commits(wiped, 5*time.Second)
		s.settle()
		if s.expectPath("has forgotten its votes"); !wiped.store.Forgot() {
			t.Error("it no longer counts as faulty")
		}
		s.commits(wiped, time.Second)
		s.changeTo(moveAddress)
		if s.settle(); wiped.store.Forgot() {
			t.Error("it still counts as faulty after a change of members")
		}
	}
}

func TestDamagedEntriesAreNeverServedAndAreRepaired(t *testing.T) {
	s := begin(t, 6)
	for range 10 {
		s.await("a commit", time.Second, s.appendBytes(s.machines[1], 4<<10).landed)
	}
	victim := s.machines[2]
	for victim.rotten = true; s.checker.checkServed(victim); {
		victim.disk.Flip("journal")
	}
	s.settle()
	s.expectPath("repaired a damaged record")
}

func TestAReturningReplicaOutrunsTrimming(t *testing.T) {
	s := begin(t, 6, trimming)
	absent := s.machines[3]
	comeBack, stop := kill(absent), s.feed(s.machines[1], 100, 10*time.Millisecond)
	s.runFor(time.Second)
	absent.slowness = 20 * time.Millisecond // a round trip outlasts all that the others keep
	comeBack()
	s.await("it to catch up", 20*time.Second, func() bool {
		return absent.running() && s.paths["installed a snapshot"] > 0 && absent.height()+20 > s.checker.height()
	})
	stop()
	s.settle()
}

func TestAForgedSnapshotIsRefused(t *testing.T) {
	for forger := range 3 {
		s := stage(t, 6, trimming)
		new(gang).enrol(s.machines[forger]).forgesSnapshots = true
		s.open()
		comeBack := kill(s.machines[3])
		for range 30 {
			s.commits(s.machines[4], time.Second)
		}
		comeBack()
		s.settle()
		s.expectPath("installed a snapshot")
	}
}
