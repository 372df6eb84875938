package client_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"math/bits"
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/carousel-log/carousel/client"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

func vector(t testing.TB, name string) []byte {
	text, err := os.ReadFile("../testdata/format-1/ring/" + name)
	require.NoError(t, err)
	return text
}

func thirdVector(t testing.TB, name string) []byte { return vector(t, "../../third/"+name) }

func TestReleasedReceiptsVerifyAsEditorsSaveThem(t *testing.T) {
	clean := vector(t, "receipt-33.json")
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(clean)
	require.NoError(t, err)
	for _, saved := range [][]byte{clean, wide, append([]byte("\ufeff"), bytes.ReplaceAll(clean, []byte("\n"), []byte(" \r\n"))...)} {
		entry, err := client.VerifyReceipt(vector(t, "cluster.toml"), saved)
		require.NoError(t, err)
		require.Equal(t, client.Entry{Index: 33, Data: []byte("entry 33")}, entry)
	}
	_, err = client.VerifyReceipt(vector(t, "cluster.toml"), bytes.Replace(clean, []byte(`"format": 1`), []byte(`"format": 2`), 1))
	require.ErrorContains(t, err, "format 2")
}

func TestAnyChangedByteFailsAReceipt(t *testing.T) {
	members, clean := vector(t, "cluster.toml"), vector(t, "receipt-33.json")
	for i := range clean {
		changed := bytes.Clone(clean)
		changed[i] ^= 1
		_, err := client.VerifyReceipt(members, changed)
		require.Error(t, err, "byte %d", i)
	}
}

func TestAReceiptIsSmallAt101Replicas(t *testing.T) {
	cluster := apitest.Start(t, apitest.Options{Replicas: 101})
	cluster.Append(slices.Repeat([]string{"a neighbour"}, 1000)...)
	log, err := client.Open(cluster.ConfigPath)
	require.NoError(t, err)
	defer log.Close()
	receipt, err := log.Receipt(t.Context(), 500)
	require.NoError(t, err)
	require.Less(t, len(receipt), 16<<10)
}

// This follows docs/receipts.md with the standard library alone.
func TestTheSpecificationSuffices(t *testing.T) {
	followSpecification(t, vector, 5)
	followSpecification(t, thirdVector, 3)
}

func followSpecification(t *testing.T, vector func(testing.TB, string) []byte, quorum int) {
	var r struct {
		Cluster                       string
		Index                         uint64
		Data, Salt, Path, Certificate []byte
	}
	require.NoError(t, json.Unmarshal(vector(t, "receipt-7.json"), &r))
	hash := func(parts ...[]byte) []byte { return new(sha256.Sum256(slices.Concat(parts...)))[:] }
	unhex := func(text string) []byte {
		value, err := hex.DecodeString(text)
		require.NoError(t, err)
		return value
	}
	configuration, header, votes := r.Certificate[:8], r.Certificate[8:160], r.Certificate[164:]

	message := slices.Concat([]byte("carousel/1"), unhex(r.Cluster), []byte{3}, header[:8], configuration, header[8:16], hash([]byte{6}, header))
	keys, signers := regexp.MustCompile(`key = '(\w+)'`).FindAllStringSubmatch(string(vector(t, "cluster.toml")), -1), map[uint16]bool{}
	for vote := range slices.Chunk(votes, 66) {
		id := binary.BigEndian.Uint16(vote)
		require.True(t, ed25519.Verify(unhex(keys[id][1]), message, vote[2:]))
		signers[id] = true
	}
	require.GreaterOrEqual(t, len(signers), quorum)

	var root func(low, high uint64) []byte
	root = func(low, high uint64) (sum []byte) {
		switch {
		case r.Index < low || r.Index >= high:
			sum, r.Path = r.Path[:32], r.Path[32:]
			return sum
		case high-low == 1:
			return hash([]byte{0}, r.Salt, r.Data)
		}
		middle := low + 1<<(bits.Len64(high-low-1)-1)
		return hash([]byte{1}, root(low, middle), root(middle, high))
	}
	require.Equal(t, header[88:120], root(0, binary.BigEndian.Uint64(header[80:])))
	require.Empty(t, r.Path)
}

func FuzzReceipt(f *testing.F) {
	members := vector(f, "cluster.toml")
	f.Add(vector(f, "receipt-7.json"))
	f.Add(vector(f, "receipt-33.json"))
	f.Fuzz(func(t *testing.T, document []byte) {
		if entry, err := client.VerifyReceipt(members, document); err == nil {
			require.Contains(t, []string{"entry 7", "entry 33"}, string(entry.Data))
		}
	})
}
