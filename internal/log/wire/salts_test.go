package wire

import (
	"crypto/aes"
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
)

func TestASaltIsItsPlaceEncrypted(t *testing.T) {
	seed := digest.Of([]byte("seed"))
	block, err := aes.NewCipher(seed[:16])
	require.NoError(t, err)
	var want []byte
	for place := range uint64(MaxRequestEntries) {
		salt := binary.BigEndian.AppendUint64(make([]byte, 8), place)
		block.Encrypt(salt, salt)
		want = append(want, salt...)
	}
	for _, count := range []int{1, 7, 9, 257, MaxRequestEntries} {
		require.Equal(t, digest.Of(want[:count*saltBytes]), digest.Of(appendSalts(nil, seed, count)), "%d salts", count)
	}
}

func TestRequestsSealedTogetherHaveTheLeavesOfTheirOwnSalts(t *testing.T) {
	var requests []*Request
	for number := range 60 {
		q := &Request{Number: uint64(number)}
		for size := range 1 + number%7*number {
			require.NoError(t, q.Entries.Add(make([]byte, size)))
		}
		requests = append(requests, q)
	}
	seal(requests)
	for _, q := range requests {
		alone, salt := *q, q.Salts()
		alone.Seal()
		require.Equal(t, alone.Digest, q.Digest)
		for place, entry := range q.Entries.All() {
			require.Equal(t, merkle.Leaf(salt(place), entry), q.Leaves[place])
		}
	}
}
