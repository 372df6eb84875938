package store

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/segment"
)

const (
	journalName = "journal"

	defaultSegmentBytes    = 64 << 20
	defaultCheckpointBytes = 32 << 20
	minimumBytes           = 256 << 10 // of either, however little retention keeps
	// tableShare is how much smaller the files of the index and the tree are than the journal's.
	tableShare = 16
)

// Options say whose store it is. History and Verifier are required.
type Options struct {
	History   cluster.History
	Verifier  sign.Verifier
	Check     ledger.Check
	Logger    *slog.Logger
	Retention Retention
	// Pinned makes retention keep the entries from PinnedFrom on, until Pin is called.
	Pinned     bool
	PinnedFrom uint64
	// ReadOnly leaves the files as they are, and allows nothing but reads.
	ReadOnly bool
	// SegmentBytes is the size of the journal's files. The first Open fixes it for good.
	SegmentBytes uint64
	// CheckpointBytes is about how much of the journal a start may have to replay.
	CheckpointBytes uint64

	fs   disk.FS
	full bool // Open has failed for lack of space, and must write nothing before it has made some
}

// small reports whether checkpoints were asked for more often than by default.
func (o *Options) small() bool { return o.CheckpointBytes < defaultCheckpointBytes }

// Recovered is what a store held when it was opened.
type Recovered struct {
	Ledger      *ledger.Ledger    // Commit moves it on
	Certificate *wire.Certificate // of the ledger's head; nil at height 0
	Promise     wire.Promise      // zero if there is none; after damage, it may name what is lost
	Batches     []Held            // of the ledger's epoch, uncommitted, in the order of writing
	Blocks      []*wire.Block     // above the ledger's head
	Evidence    []*wire.Evidence
}

// A Held batch is stored and has not committed.
type Held struct {
	Summary  *ledger.Summary
	Location Location
}

// Create makes the store of a replica that has never run.
func Create(fs disk.FS, identity digest.Digest) error {
	if existing, damaged, err := readCheckpoint(fs); err != nil || existing != nil || damaged != nil {
		return cmp.Or(err, errors.New("the directory holds a store already"))
	}
	_, err := (&checkpoint{identity: identity}).write(fs)
	return err
}

// Open recovers a store, and makes all that it found durable. It takes a
// directory with no store for that of a replica that was wiped.
// If the disk is full, it deletes what retention lets go.
func Open(fs disk.FS, options Options) (*Store, *Recovered, error) {
	s, recovered, err := resume(fs, options)
	if options.full = disk.IsFull(err) && !errors.Is(err, disk.ErrSync); options.full && options.Retention != (Retention{}) {
		return resume(fs, options)
	}
	return s, recovered, err
}

func open(fs disk.FS, options Options) (*Store, *Recovered, error) {
	if options.fs = fs; options.Logger == nil {
		options.Logger = slog.New(slog.DiscardHandler)
	}
	c, err := loadCheckpoint(&options)
	if err != nil {
		return nil, nil, err
	}
	s, err := fromCheckpoint(c, options)
	if err != nil {
		return nil, nil, err
	}
	recovered, err := s.recover(c)
	if err != nil {
		return nil, nil, errors.Join(err, s.closeFiles())
	}
	if s.Forgot() {
		options.Logger.Warn("this replica has forgotten its votes, since its data was deleted or restored; " +
			"it rebuilds from the others, and counts as a faulty member until the members next change")
	}
	return s, recovered, nil
}

func loadCheckpoint(options *Options) (*checkpoint, error) {
	c, damaged, err := readCheckpoint(options.fs)
	names, listing := options.fs.List()
	identity := options.History.Identity()
	switch {
	case err != nil || listing != nil:
		return nil, cmp.Or(err, listing)
	case c != nil && c.identity != identity:
		return nil, fmt.Errorf("the data belongs to cluster %s, and the settings to cluster %s", c.identity.Short(), identity.Short())
	case c != nil && damaged != nil:
		options.Logger.Warn("a checkpoint is damaged; starting from the other", "file", damaged[0])
	case c == nil && slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, journalName) }):
		return nil, fmt.Errorf("both checkpoints are missing or %w", ErrBeyondRepair)
	case c == nil && options.ReadOnly:
		return nil, ErrNoStore
	case c == nil:
		c = &checkpoint{identity: identity, voteLoss: voteLoss{lost: true}}
	}
	kept := options.Retention.bytes()
	options.CheckpointBytes = cmp.Or(options.CheckpointBytes, options.Retention.checkpointBytes())
	options.SegmentBytes = cmp.Or(c.segmentBytes, options.SegmentBytes, max(min(kept/8, defaultSegmentBytes), minimumBytes))
	if c.segmentBytes == 0 && !options.ReadOnly {
		c.serial, c.segmentBytes = c.serial+1, options.SegmentBytes
		_, err = c.write(options.fs)
	}
	return c, err
}

func fromCheckpoint(c *checkpoint, options Options) (s *Store, err error) {
	ring := options.History.Ring(0, options.Verifier)
	s = &Store{
		options: options, ledger: ledger.New(ring), memberships: options.History[:1:1],
		journal: &journal{files: segment.New(options.fs, journalName, options.SegmentBytes)},
		pending: map[digest.Digest]pending{}, evidence: c.evidence, voteLoss: c.voteLoss, pinned: math.MaxUint64,
		syncState: syncState{latest: c.mark, serial: c.serial, requests: spansOf(c.state)},
	}
	if options.Pinned {
		s.pinned = options.PinnedFrom
	}
	if s.requestDamage, err = loadRequests(&options, c.state); err != nil {
		return nil, err
	} else if s.requestDamage != nil {
		options.Logger.Warn("a table of requests was damaged, and its mirror made up for it", "cause", s.requestDamage)
	}
	if c.state != nil {
		if s.ledger, err = ledger.Restore(ring, c.state); err != nil {
			return nil, err
		}
	}
	for _, transition := range c.transitions {
		s.memberships = append(s.memberships, transition.Next)
	}
	table := func(name string) *segment.Files {
		return segment.New(options.fs, name, max(1, options.SegmentBytes/tableShare))
	}
	s.reader = &Reader{
		journal: s.journal, fs: options.fs, log: options.Logger, founders: options.History[0].Members,
		index: segment.NewTable(rowBytes, c.rows, table("index-a"), table("index-b")),
		tree:  segment.NewTable(digest.Size, merkle.StoredNodes(s.ledger.Head().Block.Length), table("tree")),
	}
	s.reader.view.Store(&view{base: c.base, rows: c.rows, certificate: c.certificate, transitions: c.transitions})
	s.reader.settled.Store(&settled{serial: c.serial})
	if s.usage = c.usage; s.usage == nil {
		s.usage = s.reader.recount()
	}
	return s, nil
}
