package merkle_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
)

// A reference is a tree kept by the RFC 6962 code of Go's checksum database.
type reference struct {
	stored []tlog.Hash
	leaves []digest.Digest // ours
}

func (r *reference) ReadHashes(indexes []int64) (hashes []tlog.Hash, _ error) {
	for _, index := range indexes {
		hashes = append(hashes, r.stored[index])
	}
	return hashes, nil
}

func (r *reference) node(level int, index uint64) (digest.Digest, error) {
	return digest.Digest(r.stored[tlog.StoredHashIndex(level, int64(index))]), nil
}

func (r *reference) root(length uint64) digest.Digest {
	root, _ := tlog.TreeHash(int64(length), r) // only ReadHashes could fail
	return digest.Digest(root)
}

// grow makes entries of every size from 0, past the one at which Leaf changes its method.
func grow(length int) *reference {
	r := new(reference)
	for i := range length {
		salt, entry := merkle.Salt{byte(i)}, bytes.Repeat([]byte{byte(i)}, i)
		hashes, _ := tlog.StoredHashes(int64(i), append(salt[:], entry...), r)
		r.stored, r.leaves = append(r.stored, hashes...), append(r.leaves, merkle.Leaf(salt, entry))
	}
	return r
}

func TestRootsAndStoredNodesAreThoseOfRFC6962(t *testing.T) {
	tree := grow(600)
	var frontier merkle.Frontier
	var got, want []digest.Digest
	for i := range tree.leaves {
		if frontier.Root() != tree.root(frontier.Length) {
			t.Fatalf("the roots differ at length %d", i)
		}
		got = frontier.Append(tree.leaves[i:i+1], got)
		for level := merkle.StoredStride; frontier.Length%(1<<level) == 0; level += merkle.StoredStride {
			node, _ := tree.node(level, frontier.Length>>level-1)
			want = append(want, node)
		}
	}
	if !slices.Equal(got, want) {
		t.Fatal("the stored nodes differ")
	}
}

func TestLeavesInGroupsOfAnySizeGrowTheSameTree(t *testing.T) {
	const length = 4500 // past the third stored level
	tree, random := grow(length), rand.New(rand.NewPCG(2, 0))
	original, want := slices.Clone(tree.leaves), make([]digest.Digest, merkle.StoredNodes(length))
	for level := merkle.StoredStride; length>>level > 0; level += merkle.StoredStride {
		for index := range uint64(length) >> level {
			want[merkle.StoredNumber(level, index)], _ = tree.node(level, index)
		}
	}
	for most := 2; most < 4*length; most += 1 + most/4 {
		var frontier merkle.Frontier
		var got []digest.Digest
		for rest := tree.leaves; len(rest) > 0; {
			count := min(random.IntN(most), len(rest))
			if got, rest = frontier.Append(rest[:count], got), rest[count:]; frontier.Root() != tree.root(frontier.Length) {
				t.Fatalf("the roots differ at length %d, after a group of %d", frontier.Length, count)
			}
		}
		if !slices.Equal(got, want) || !slices.Equal(tree.leaves, original) {
			t.Fatalf("in groups below %d, the stored nodes differ or the leaves changed", most)
		}
	}
}

func TestLeavesHashedTogetherAreThoseHashedAlone(t *testing.T) {
	want, got, hasher := grow(2500).leaves, make([]digest.Digest, 2500), merkle.NewLeafHasher()
	for i := range got {
		hasher.Add(&got[i], &merkle.Salt{byte(i)}, bytes.Repeat([]byte{byte(i)}, i))
	}
	if hasher.Close(); !slices.Equal(got, want) {
		t.Fatal("the leaves differ")
	}
}

func TestARangeIsProvedAndNothingElseIs(t *testing.T) {
	tree, random := grow(200), rand.New(rand.NewPCG(1, 0))
	for range 2000 {
		length := 1 + random.Uint64N(200)
		first := random.Uint64N(length)
		leaves, root := slices.Clone(tree.leaves[first:first+1+random.Uint64N(length-first)]), tree.root(length)
		proof, err := merkle.Prove(tree.node, first, uint64(len(leaves)), length)
		if err = errors.Join(err, merkle.Verify(leaves, first, proof, length, root)); err != nil {
			t.Fatalf("%d leaves from %d of %d: %v", len(leaves), first, length, err)
		}
		switch fault := random.IntN(6); {
		case fault == 0:
			first++
		case fault == 1:
			proof = append(proof, root)
		case fault == 2:
			leaves = leaves[1:]
		case fault == 3 && len(proof) > 0:
			proof[random.IntN(len(proof))][0] ^= 1
		case fault == 4 && len(proof) > 0:
			proof = proof[1:]
		default:
			leaves[random.IntN(len(leaves))][31] ^= 1
		}
		if !errors.Is(merkle.Verify(leaves, first, proof, length, root), merkle.ErrProof) {
			t.Fatalf("a false claim of %d leaves from %d of %d passes", len(leaves), first, length)
		}
	}
}

func TestLeavesOutsideTheTreeHaveNoProof(t *testing.T) {
	for _, span := range [][2]uint64{{0, 0}, {8, 1}, {7, 2}, {1, 1<<64 - 1}} {
		if _, err := merkle.Prove(grow(8).node, span[0], span[1], 8); err == nil {
			t.Errorf("%v has one", span)
		}
	}
}

func FuzzFrontier(f *testing.F) {
	var start merkle.Frontier
	start.Append(grow(11).leaves, nil)
	f.Add(codec.Marshal(&start))
	f.Fuzz(func(t *testing.T, data []byte) {
		var frontier merkle.Frontier
		if codec.Unmarshal(data, &frontier) != nil {
			return
		}
		clone := frontier.Clone()
		if clone.Append(start.Peaks, nil); !bytes.Equal(codec.Marshal(&frontier), data) {
			t.Fatal("the frontier has a second encoding, or grew with its clone")
		}
	})
}
