package jsonl

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestALineKeepsItsSpelling(t *testing.T) {
	line := Append(nil, 7, []byte("hello"))
	require.Equal(t, "{\"index\": 7, \"data\": \"aGVsbG8=\"}\n", string(line))
	data, ok := Data(line[:len(line)-1])
	require.True(t, ok)
	require.Equal(t, "aGVsbG8=", string(data))
	require.Len(t, Append(nil, math.MaxUint64, nil), Overhead)
}
