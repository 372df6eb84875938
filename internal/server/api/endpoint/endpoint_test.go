package endpoint

import (
	"bytes"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/rpc"
)

func TestEntriesAreCountedBeforeAnyIsDecoded(t *testing.T) {
	asJSON := func(count int) []byte {
		return []byte(`{"texts":[` + strings.Repeat(`"",`, count-1) + `""],"idempotencyKey":"k"}`)
	}
	asProto := func(count int) []byte { return bytes.Repeat([]byte{2<<3 | 2, 0}, count) }
	var message rpc.AppendRequest
	require.ErrorIs(t, decodeJSON(asJSON(1<<20), &message), wire.ErrTooLarge)
	require.ErrorIs(t, decodeJSON(append([]byte("\xEF\xBB\xBF"), asJSON(1<<20)...), &message), wire.ErrTooLarge)
	require.ErrorIs(t, decodeProto(asProto(1<<20), &message), wire.ErrTooLarge)
	require.Empty(t, message.Texts)

	require.NoError(t, decodeJSON(asJSON(wire.MaxRequestEntries), &message))
	require.Len(t, message.Texts, wire.MaxRequestEntries)
	require.NoError(t, decodeProto(asProto(wire.MaxRequestEntries), &message))
	require.Len(t, message.Texts, wire.MaxRequestEntries)
}

func TestPunctuationInATextIsNotCounted(t *testing.T) {
	var message rpc.AppendRequest
	require.NoError(t, decodeJSON([]byte(`{"texts": ["`+strings.Repeat(`\\\",:`, 2*maxValues)+`\\", ","]}`), &message))
	require.Len(t, message.Texts, 2)
}

// furthestBehind moves a message of that size in steps, each of which takes some time.
func furthestBehind(t *testing.T, size, step int, each time.Duration) (furthest time.Duration) {
	synctest.Test(t, func(*testing.T) {
		var l lag
		for ; size > 0; size -= step {
			l.beginWait()
			time.Sleep(each)
			furthest = max(furthest, l.behind())
			l.endWait(step)
		}
	})
	return furthest
}

func TestASlowSteadyClientIsNotTakenForAStalledOne(t *testing.T) {
	const megabit = 125_000
	require.Less(t, furthestBehind(t, 8<<20, megabit/8, time.Second/8), stallPatience)
	require.Greater(t, furthestBehind(t, 100, 1, time.Second/2), sendTimeout, "a byte now and then does not keep a call alive")
}
