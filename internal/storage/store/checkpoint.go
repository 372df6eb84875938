package store

import (
	"errors"
	"fmt"
	"io/fs"
	"math"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

const (
	// Version is the newest format that this code reads. It writes that of the ledger's members.
	Version = 2
	magic   = "carousel store\n"
)

// Checkpoints alternate between two files, so that damage to one costs only a longer replay.
var checkpointNames = [2]string{"checkpoint-a", "checkpoint-b"}

// errOverrun is the fate of a checkpoint that a release of format 1 wrote after the
// upgrade. Its tables of requests follow that release's rules, and so are wrong.
var errOverrun = errors.New("an older release ran on this data after the cluster's upgrade, and kept the wrong idempotency keys; " +
	"move the data directory away, and the replica will rebuild from the others")

// A checkpoint is all that the journal up to an offset adds up to.
type checkpoint struct {
	identity     digest.Digest
	serial       uint64
	segmentBytes uint64 // 0 until the store is first opened
	mark                // the journal is replayed from here
	voteLoss     voteLoss
	rows         uint64 // of the index
	base         base
	pending      []Location
	evidence     []wire.Evidence
	transitions  []wire.Transition
	certificate  *wire.Certificate
	state        *ledger.State // nil until the store is first opened

	// usage follows the rest under a seal of its own, where a release that does not know it does not look.
	usage usage // nil if such a release wrote the file

	size    int  // of its file, once it is written
	overrun bool // see errOverrun
}

func (c *checkpoint) version() uint32 {
	if c.state == nil {
		return 1
	}
	return uint32(max(c.state.Membership.Format, 1))
}

// Encode begins with what every later version must keep: the magic and the version.
func (c *checkpoint) Encode(w *codec.Writer) {
	w.Fixed([]byte(magic))
	w.U32(c.version())
	c.identity.Encode(w)
	w.U64(c.serial)
	w.U64(c.segmentBytes)
	c.mark.Encode(w)
	w.Bool(c.voteLoss.lost)
	w.U64(c.voteLoss.wholeFrom)
	w.U64(c.rows)
	c.base.Encode(w)
	codec.WriteList(w, c.pending)
	codec.WriteList(w, c.evidence)
	codec.WriteList(w, c.transitions)
	codec.WriteOptional(w, c.certificate)
	codec.WriteOptional(w, (*ledger.Outline)(c.state))
}

func (c *checkpoint) Decode(r *codec.Reader) {
	if string(r.Take(len(magic))) != magic {
		r.Failf("it is not a checkpoint")
	}
	version := r.U32()
	if version == 0 || version > Version {
		r.Failf("it has format %d, and this program knows formats up to %d: use a newer release", version, Version)
	}
	c.identity.Decode(r)
	c.serial, c.segmentBytes = r.U64(), r.U64()
	c.mark.Decode(r)
	c.voteLoss, c.rows = voteLoss{r.Bool(), r.U64()}, r.U64()
	c.base.Decode(r)
	c.pending = codec.ReadList[Location](r, math.MaxInt32)
	c.evidence = codec.ReadList[wire.Evidence](r, math.MaxUint16+cluster.MaxMembers)
	c.transitions = codec.ReadList[wire.Transition](r, math.MaxInt32)
	if count := len(c.transitions); count > 0 && uint32(c.transitions[count-1].Next.Format) > version {
		c.overrun = true
		r.Failf("%v", errOverrun)
	}
	c.certificate = codec.ReadOptional[wire.Certificate](r)
	c.state = (*ledger.State)(codec.ReadOptional[ledger.Outline](r))
}

// write returns the size of the file.
func (c *checkpoint) write(directory disk.FS) (int, error) {
	data := append(seal(codec.Marshal(c)), seal(codec.Marshal(&c.usage))...)
	return len(data), disk.WriteFile(directory, checkpointNames[c.serial%2], data)
}

func unsealCheckpoint(data []byte) (body []byte, counted usage, intact bool) {
	if body, intact = unseal(data); !intact || len(data) == len(body)+sealBytes {
		return body, nil, intact
	}
	rest, intact := unseal(data[len(body)+sealBytes:])
	intact = intact && codec.Unmarshal(rest, &counted) == nil
	return body, counted, intact
}

// readCheckpoint returns the newest intact checkpoint, if any, and the names of damaged ones.
// It passes over one that is overrun, since a replay from the other follows the right rules.
func readCheckpoint(directory disk.FS) (newest *checkpoint, damaged []string, err error) {
	overrun := false
	for _, name := range checkpointNames {
		data, err := disk.ReadFile(directory, name)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil && !unreadable(err) {
			return nil, nil, err
		}
		body, counted, intact := unsealCheckpoint(data)
		if !intact {
			damaged = append(damaged, name)
			continue
		}
		c := &checkpoint{usage: counted}
		switch err := codec.Unmarshal(body, c); {
		case c.overrun:
			overrun = true
		case err != nil:
			return nil, nil, fmt.Errorf("cannot read %s: %w", name, err)
		case newest == nil || c.serial > newest.serial:
			newest = c
		}
	}
	if newest == nil && overrun {
		return nil, nil, errOverrun
	}
	return newest, damaged, nil
}
