package snapshot

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

const testPieceBytes = 64

func contents(seed uint64, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(data)
	return data
}

func imageFile(t testing.TB, position uint64, data []byte) []byte {
	var file bytes.Buffer
	require.NoError(t, Write(&file, position, testPieceBytes, func(w io.Writer) error {
		_, err := io.CopyBuffer(w, struct{ io.Reader }{bytes.NewReader(data)}, make([]byte, 50))
		return err
	}))
	return file.Bytes()
}

func verified(file []byte) (*Image, error) {
	image, err := Open(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		return nil, err
	}
	return image, image.Verify()
}

func TestAnImageReadsBack(t *testing.T) {
	for _, size := range []int{0, 1, testPieceBytes, testPieceBytes + 1, 1000} {
		image, err := verified(imageFile(t, 7, contents(1, size)))
		require.NoError(t, err)
		read, err := io.ReadAll(image.Contents())
		require.NoError(t, err)
		require.Equal(t, contents(1, size), read)
		require.EqualValues(t, 7, image.Position)
	}
}

func TestAnyFlippedByteOrCutFailsAnImage(t *testing.T) {
	file := imageFile(t, 7, contents(1, 200))
	for i := range file {
		damaged := slices.Clone(file)
		damaged[i] ^= 1
		_, err := verified(damaged)
		require.Error(t, err, "byte %d", i)
		_, err = verified(file[:i])
		require.ErrorIs(t, err, ErrDamaged, "cut at %d", i)
	}
}

type failing struct{ room int }

var errNoRoom = errors.New("no room")

func (f *failing) Write(data []byte) (int, error) {
	if f.room -= len(data); f.room < 0 {
		return 0, errNoRoom
	}
	return len(data), nil
}

func TestWriteReportsAnErrorThatTheApplicationDrops(t *testing.T) {
	require.ErrorIs(t, Write(&failing{100}, 0, testPieceBytes, func(w io.Writer) error {
		_, _ = w.Write(make([]byte, 500))
		return nil
	}), errNoRoom)
}

func FuzzDecode(f *testing.F) {
	for _, m := range []message{&ask{1, 2}, &offer{manifest: &Manifest{PieceBytes: 1}}, &fetch{1, 2}, &piece{data: []byte("x")}, &hold{}, &epochEnd{}} {
		f.Add(encode(m))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		if m, err := decode(body); err == nil {
			require.Equal(t, body, encode(m))
		}
	})
}
