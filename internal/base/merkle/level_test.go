package merkle_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
)

// numbered is the tree whose leaves are the hashes of 0, 1, 2 and so on.
func numbered(level int, index uint64) (digest.Digest, error) {
	if level == 0 {
		return digest.Of([]byte{byte(index)}), nil
	}
	left, _ := numbered(level-1, 2*index)
	right, _ := numbered(level-1, 2*index+1)
	return merkle.Parent(left, right), nil
}

func foreign(hashes []digest.Digest) (converted []tlog.Hash) {
	for _, hash := range hashes {
		converted = append(converted, tlog.Hash(hash))
	}
	return converted
}

func TestGosChecksumDatabaseAcceptsTheProofs(t *testing.T) {
	for length := uint64(1); length <= 70; length++ {
		root, _ := merkle.Root(numbered, length)
		for index := range length {
			leaf, _ := numbered(0, index)
			proof, err := merkle.Prove(numbered, index, 1, length)
			require.NoError(t, err)
			require.NoError(t, tlog.CheckRecord(foreign(merkle.Upward(proof, index, length)), int64(length), tlog.Hash(root), int64(index), tlog.Hash(leaf)))
			if index > 0 {
				old, _ := merkle.Root(numbered, index)
				require.NoError(t, tlog.CheckTree(foreign(merkle.Consistency(leaf, proof, index, length)), int64(length), tlog.Hash(root), int64(index), tlog.Hash(old)))
			}
		}
	}
}

func TestARunHoldsOnlyAtItsOwnPlace(t *testing.T) {
	for length := uint64(8); length <= 40; length++ {
		root, _ := merkle.Root(numbered, length)
		tree := merkle.Tree{Length: length, Root: root}
		for first := range length >> 2 {
			var nodes []digest.Digest
			for run := (merkle.Run{Level: 2, First: first, Count: 1}); run.Within(length); run.Count++ {
				node, _ := numbered(2, first+run.Count-1)
				nodes = append(nodes, node)
				proof, err := run.Prove(numbered, length)
				require.NoError(t, err)
				require.NoError(t, tree.Verify(2, nodes, first, proof))
				require.Error(t, tree.Verify(1, nodes, first, proof))
				require.Error(t, tree.Verify(2, nodes, first+1, proof))
				require.Error(t, tree.Verify(64, nodes, first, proof))
			}
		}
	}
}
