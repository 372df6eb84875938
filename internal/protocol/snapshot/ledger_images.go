package snapshot

import (
	"io"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A ledger with a full key table has 27 MiB. So its image shares the ledger's
// memory, and all images together are hashed a few pieces at a time.
const (
	hashedPieces = 2
	hashPause    = 10 * time.Millisecond
)

// A ledgerImage is one that is on offer.
type ledgerImage struct {
	*Image
	keysEnd uint64 // the serial after its last key
}

// ledgerImages are the images on offer, oldest first.
type ledgerImages struct {
	all    []ledgerImage
	hashAt time.Duration
}

func (images *ledgerImages) add(height uint64, snapshot store.Snapshot, pieceBytes uint32) *Image {
	contents := snapshot.State.Parts()
	image := &Image{
		Manifest: Manifest{Position: height, PieceBytes: pieceBytes}, certificate: snapshot.Certificate,
		file: scattered(append([][]byte{header()}, contents...)),
	}
	for _, part := range contents {
		image.Size += uint64(len(part))
	}
	images.all = append(images.all, ledgerImage{image, snapshot.State.Keys.End})
	return image
}

// hash goes on with the oldest image that is not whole. It returns when to call it again, if there is one.
func (images *ledgerImages) hash(now time.Duration) (next time.Duration, unfinished bool) {
	i := slices.IndexFunc(images.all, func(l ledgerImage) bool { return !l.hashed() })
	if i >= 0 && now >= images.hashAt {
		images.all[i].hashPieces(hashedPieces)
		images.hashAt = now + hashPause
	}
	return images.hashAt, i >= 0
}

// prune forgets the images that nobody wants. It withdraws those whose keys the ledger has
// all forgotten, or each peer that goes on asking could keep a table of its own in memory.
func (images *ledgerImages) prune(e *Exchange, log *store.Store) {
	if images.all = slices.DeleteFunc(images.all, func(l ledgerImage) bool { return !e.Offers(l.Image) }); len(images.all) == 0 {
		return
	}
	oldest := log.Snapshot().State.Keys.Start
	for _, l := range images.all {
		if l.keysEnd > 0 && l.keysEnd <= oldest {
			e.withdraw(l.Image)
		}
	}
}

// hashed reports whether the manifest is complete.
func (i *Image) hashed() bool { return !i.Digest.IsZero() }

func (i *Image) hashPieces(most int) {
	for number := uint32(len(i.table) / digest.Size); number < i.pieces(); number, most = number+1, most-1 {
		if most == 0 {
			return
		}
		data, _ := i.piece(number) // memory cannot fail
		sum := digest.Of(data)
		i.table = append(i.table, sum[:]...)
	}
	i.Digest = i.sum(i.table)
}

// scattered bytes read as one file.
type scattered [][]byte

func (s scattered) ReadAt(data []byte, offset int64) (read int, err error) {
	for _, part := range s {
		skipped := min(offset, int64(len(part)))
		read, offset = read+copy(data[read:], part[skipped:]), offset-skipped
	}
	if read < len(data) {
		return read, io.EOF
	}
	return read, nil
}
