package printable

import (
	"bytes"
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestWhatCannotBeSeenIsSpelledOut(t *testing.T) {
	for text, want := range map[string]string{
		"é 日本語 שלום 🎠":       "é 日本語 שלום 🎠",
		"a\x1b[2K\r\n\t\x7f": `a\u001b[2K\u000d\u000a\u0009\u007f`,
		"\u009b\u202e\u2066": `\u009b\u202e\u2066`,
		"\u200b\u3164\ufe0f": `\u200b\u3164\ufe0f`,
		"\u2028\u00a0\u2800": `\u2028\u00a0\u2800`,
		"\U000e0041\x9b":     `\udb40\udc41\x9b`,
	} {
		require.Equal(t, want, Line(text))
	}
}

func TestJSONKeepsItsMeaning(t *testing.T) {
	const text = "\x1b\u009b\u202e\U000e0041\\"
	var out bytes.Buffer
	require.NoError(t, json.NewEncoder(Writer{&out}).Encode(text))
	require.Regexp(t, `^[ -~]+\n$`, out.String())
	var decoded string
	require.NoError(t, json.Unmarshal(out.Bytes(), &decoded))
	require.Equal(t, text, decoded)
}

func TestClipLeavesWholeCharacters(t *testing.T) {
	require.Equal(t, "日…", Clip("日本語", 4))
	require.Equal(t, "日本語", Clip("日本語", 9))
}
