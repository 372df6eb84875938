package multisha

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/carousel-log/carousel/internal/base/digest"
)

const (
	maxLanes   = 16
	blockBytes = sha256.BlockSize
	// maxBlocks is the most that a padded message may take in a lane.
	maxBlocks = 32
	// laneBytes has a block to spare, for pad to write a whole one. It also keeps the lanes in different cache sets.
	laneBytes   = (maxBlocks + 1) * blockBytes
	lengthBytes = 8
)

// A kernel hashes the first width lanes. They take as long as the longest.
type kernel struct {
	name  string
	width int
	// least is how many lanes must be busy, on average, for it to beat the next choice.
	least int
	sum   func(digests *[maxLanes][digest.Size]byte, data *[maxLanes][laneBytes]byte, blocks *[maxLanes]uint32, most uint32)
}

// lanes is the memory that a kernel works on, and it touches no other. What it
// makes of a lane that was not filled is of no use, and does no harm.
type lanes struct {
	data    [maxLanes][laneBytes]byte
	digests [maxLanes][digest.Size]byte
	blocks  [maxLanes]uint32
}

// blocksOf returns how many blocks a message takes once it is padded.
func blocksOf(size int) int { return int(uint(size+lengthBytes)/blockBytes) + 1 }

// fill copies a message into a lane, and returns its size.
func (l *lanes) fill(lane int, domain digest.Domain, m *message) int {
	data := &l.data[lane]
	data[0] = byte(domain)
	size := 1 + copy(data[1:], m.head)
	return size + copy(data[size:], m.body)
}

// pad ends the message in a lane as SHA-256 asks: a one, zeros, and its length in bits.
func (l *lanes) pad(lane, size int) {
	data, blocks := &l.data[lane], blocksOf(size)
	*(*[blockBytes]byte)(data[size:]) = [blockBytes]byte{}
	data[size] = 0x80
	binary.BigEndian.PutUint64(data[blocks*blockBytes-lengthBytes:], 8*uint64(size))
	l.blocks[lane] = uint32(blocks)
}

func (l *lanes) run(k kernel, most int) { k.sum(&l.digests, &l.data, &l.blocks, uint32(most)) }
