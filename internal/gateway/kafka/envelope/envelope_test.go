package envelope

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var full = Record{
	Topic: "t", Partition: 2, First: true, Idempotent: true, Sequence: Sequence{7, 1, 9}, Timestamp: 1000,
	Key: []byte{}, Headers: []Header{{[]byte("h"), nil}, {[]byte("h"), []byte("2")}}, Value: []byte("v"),
}

func encode(e *Envelope) []byte {
	switch e.Kind {
	case KindRecord:
		return e.Record.Append(nil)
	case KindTopic:
		return e.Topic.Append(nil)
	case KindCommit:
		return e.Commit.Append(nil)
	}
	return Producer()
}

var specified = map[string]Envelope{
	"894b4631 01 0174 0002 03 0000000000000007 0001 00000009 00000000000003e8 00000000 00000002 0000000168 ffffffff 0000000168 0000000132 0000000176": {Kind: KindRecord, Record: full},

	"894b4631 01 0174 0000 00 ffffffffffffffff ffffffff 00000000 ffffffff": {Kind: KindRecord, Record: Record{Topic: "t", Timestamp: -1}},
	"894b4631 02 0174 0003": {Kind: KindTopic, Topic: Topic{"t", 3}},
	"894b4631 03 0174 0002 0000000167 0000000000000005 000000016d": {Kind: KindCommit, Commit: Commit{"g", "t", 2, 5, "m"}},
	"894b4631 04": {Kind: KindProducer},
}

func unhex(t testing.TB, text string) []byte {
	entry, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	require.NoError(t, err)
	return entry
}

func TestTheBytesAreAsSpecified(t *testing.T) {
	for text, want := range specified {
		entry, got := unhex(t, text), Envelope{}
		require.Equal(t, entry, encode(&want))
		require.True(t, got.Decode(entry))
		require.Equal(t, want, got)
		require.False(t, got.Decode(append(entry, 0)), "a byte too many")
		for cut := range entry {
			require.False(t, got.Decode(entry[:cut]))
		}
	}
}

func TestWhatIsNotValidIsRefusedEveryTime(t *testing.T) {
	var e Envelope
	for _, entry := range [][]byte{
		(&Topic{"a b", 1}).Append(nil), (&Topic{"", 1}).Append(nil), (&Topic{"..", 1}).Append(nil), (&Topic{strings.Repeat("a", 250), 1}).Append(nil),
		(&Topic{"t", 0}).Append(nil), (&Topic{"t", MaxPartitions + 1}).Append(nil), (&Commit{Topic: "t"}).Append(nil),
		(&Record{Topic: "t", Idempotent: true, Sequence: Sequence{Number: -1}}).Append(nil),
		unhex(t, "894b4631 01 0174 0000 04 ffffffffffffffff ffffffff 00000000 ffffffff"), unhex(t, "894b4631 05"),
	} {
		require.False(t, e.Decode(entry), "%x", entry)
		require.False(t, e.Decode(entry), "%x, again", entry)
	}
}

// Whether an entry is valid must not depend on those before it, and a value has one encoding.
func FuzzDecode(f *testing.F) {
	for text := range specified {
		f.Add(full.Append(nil), unhex(f, text))
	}
	f.Fuzz(func(t *testing.T, before, entry []byte) {
		var fresh, used Envelope
		used.Decode(before)
		valid := fresh.Decode(entry)
		if require.Equal(t, valid, used.Decode(entry)); valid {
			require.Equal(t, entry, encode(&fresh))
			require.Equal(t, entry, encode(&used))
		}
	})
}
