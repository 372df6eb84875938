package disk

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestDiscardWaitsForABackup(t *testing.T) {
	const half = 1 << 16
	dir, file := openWithFile(t)
	ones := bytes.Repeat([]byte{1}, 2*half)
	_, err := file.WriteAt(ones, 0)
	require.NoError(t, err)
	afterDiscard := func() []byte {
		file.(Discarder).Discard(half)
		contents, err := ReadFile(dir, "journal")
		require.NoError(t, err)
		return contents
	}
	backup, err := Peek(dir.path).Open("journal")
	require.NoError(t, err)
	require.Equal(t, ones, afterDiscard())
	require.NoError(t, backup.Close())
	require.Equal(t, append(make([]byte, half), ones[half:]...), afterDiscard())
}
