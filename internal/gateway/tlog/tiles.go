package tlog

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/settings/config"
)

const (
	tileHeight = 8
	tileWidth  = 1 << tileHeight
	// maxLevel is the highest at which a log of 2^63 entries has a tile.
	maxLevel = 63 / tileHeight
	// cachedTiles of level 0 take 8 MiB.
	cachedTiles = 1024
)

// A tile is the first hashes of a row of 256.
type tile struct {
	level        int
	index, width uint64
}

// run returns the tile's nodes from a place on.
func (t tile) run(from uint64) merkle.Run {
	return merkle.Run{Level: t.level * tileHeight, First: t.index*tileWidth + from, Count: t.width - from}
}

// widest returns as much of a tile's row as a tree of that length has.
func (t tile) widest(length uint64) tile {
	t.width = min(tileWidth, length>>(t.level*tileHeight)-t.index*tileWidth)
	return t
}

// tiles holds hashes that were checked against signed trees. Those of level 0 are cached
// in memory. The others are kept on the disk, since proofs of new entries need them
// long after retention has dropped their first hashes.
type tiles struct {
	cluster *remote.Cluster
	dir     string

	mutex  sync.Mutex
	leaves [cachedTiles]cachedTile
	saving sync.Mutex
}

type cachedTile struct {
	index  uint64
	hashes []digest.Digest
}

// get returns a tile that the tree has, even with the failure to keep it.
// The cluster is asked only for the hashes that are not at hand.
func (s *tiles) get(ctx context.Context, tree merkle.Tree, t tile) ([]digest.Digest, error) {
	hashes := s.held(t)
	if uint64(len(hashes)) < t.width {
		more, _, err := s.cluster.Nodes(ctx, tree, t.widest(tree.Length).run(uint64(len(hashes))))
		if err != nil {
			return nil, err
		}
		hashes = slices.Concat(hashes, more)
		return hashes[:t.width], s.put(t, hashes)
	}
	return hashes[:t.width], nil
}

func (s *tiles) path(t tile) string {
	return filepath.Join(s.dir, fmt.Sprintf("%d-%d", t.level, t.index))
}

// seal is the last hash in a tile's file. It tells a damaged or misplaced file, which is then fetched again.
func seal(t tile, hashes []byte) digest.Digest {
	return digest.Of(append(fmt.Appendf(nil, "%d-%d\n", t.level, t.index), hashes...))
}

// held returns what is at hand of a tile's row.
func (s *tiles) held(t tile) []digest.Digest {
	if t.level == 0 {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		if slot := s.leaves[t.index%cachedTiles]; slot.index == t.index {
			return slot.hashes
		}
		return nil
	}
	data, err := files.Read(s.path(t))
	end := len(data) - digest.Size
	if err != nil || end < 0 || seal(t, data[:end]) != digest.Digest(data[end:]) {
		return nil
	}
	hashes := make([]digest.Digest, end/digest.Size)
	copy(digest.Bytes(hashes), data)
	return hashes
}

func (s *tiles) put(t tile, hashes []digest.Digest) error {
	if t.level == 0 {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		s.leaves[t.index%cachedTiles] = cachedTile{t.index, hashes}
		return nil
	}
	s.saving.Lock()
	defer s.saving.Unlock()
	if len(s.held(t)) >= len(hashes) {
		return nil
	}
	last := seal(t, digest.Bytes(hashes))
	return files.Replace(s.path(t), slices.Concat(digest.Bytes(hashes), last[:]), config.Public)
}

// keep gets each tile above level 0, from the first on its level that is not done, and skips those that are lost.
func (s *tiles) keep(ctx context.Context, tree merkle.Tree, done *[maxLevel + 1]uint64) error {
	for level := maxLevel; level > 0; level-- {
		for done[level]*tileWidth < tree.Length>>(level*tileHeight) {
			t := tile{level: level, index: done[level]}.widest(tree.Length)
			_, err := s.get(ctx, tree, t)
			if trimmed, ok := errors.AsType[*remote.TrimmedError](err); ok {
				done[level] = max(t.index+1, trimmed.First>>((level+1)*tileHeight))
			} else if err != nil {
				return err
			} else if t.width < tileWidth {
				break
			} else {
				done[level]++
			}
		}
	}
	return nil
}
