package tlog

import (
	"context"
	"math/bits"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/remote"
)

// prefix returns the nodes that link a tree to its first entries, of which there are fewer than it has.
// They are those around the first entry after the prefix, so retention may have dropped all the prefix.
func prefix(ctx context.Context, c *remote.Cluster, tree merkle.Tree, length uint64) (leaf digest.Digest, path []digest.Digest, err error) {
	nodes, path, err := c.Nodes(ctx, tree, merkle.Run{First: length, Count: 1})
	if err != nil {
		return leaf, nil, err
	}
	return nodes[0], path, nil
}

// rootAt returns the root of a tree's first entries.
func rootAt(ctx context.Context, c *remote.Cluster, tree merkle.Tree, length uint64) (digest.Digest, error) {
	switch length {
	case tree.Length:
		return tree.Root, nil
	case 0:
		return new(merkle.Frontier).Root(), nil
	}
	_, path, err := prefix(ctx, c, tree, length)
	if err != nil {
		return digest.Digest{}, err
	}
	return (&merkle.Frontier{Length: length, Peaks: path[:bits.OnesCount64(length)]}).Root(), nil
}

// consistency returns RFC 6962's proof that a tree extends its first entries.
func consistency(ctx context.Context, c *remote.Cluster, tree merkle.Tree, length uint64) ([]digest.Digest, error) {
	if length == 0 || length == tree.Length {
		return nil, nil
	}
	leaf, path, err := prefix(ctx, c, tree, length)
	if err != nil {
		return nil, err
	}
	return merkle.Consistency(leaf, path, length, tree.Length), nil
}
