package wire

import (
	"crypto/aes"
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/digest"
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
		require.Equal(t, digest.Of(want[:count*saltBytes]), digest.Of(salts(seed, count)), "%d salts", count)
	}
}
