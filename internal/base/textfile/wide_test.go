package textfile

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestWideTextIsRecognisedWithoutAMark(t *testing.T) {
	encodings := []encoding.Encoding{
		utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	}
	for _, text := range []string{
		"é日本語", "é日本語\nsecond\n", "日本語\r\n", "你好\n", "一上\n下\n", "Привет", "مرحبا\n", "🎠 ok\n", "a\n", "\nabc", "abc",
		"plain text, then \x07", "\ufeff日本語", strings.Repeat("🎠 ", sampleBytes),
	} {
		for i, encoding := range encodings {
			saved, err := encoding.NewEncoder().Bytes([]byte(text))
			require.NoError(t, err)
			if i >= 2 || !strings.Contains(text, "\x07") {
				require.Equal(t, wides[i], Sniff(saved), "%.40q in %s", text, encoding)
			}
			if decoded, err := Decode(saved); i >= 2 {
				require.NoError(t, err)
				require.Equal(t, strings.NewReplacer("\r", "", "\ufeff", "").Replace(text), string(decoded))
			}
		}
	}
}

func TestOtherBytesAreNotTakenForWideText(t *testing.T) {
	for _, saved := range []string{
		"", "a", "hello\n", "日本語\n", "M\xfcller\n", "a\x00b\n", "a\x00\n", "\x00\n", "\x08\x01\x10\x02\x18\x03", "\x00\x00\x00\x00\n",
		"one\x00two\x00three\x00", "key\x00value\nkey\x00other\n", "\x1b[1mbold\x1b[0m\n", "\x00\x01\x02\x03\x04\x05\x06\x07\n",
	} {
		require.Zero(t, Sniff([]byte(saved)), "%q", saved)
	}
	random, saved := rand.NewChaCha8([32]byte{1}), make([]byte, 256)
	for range 1000 {
		_, _ = random.Read(saved)
		require.Zero(t, Sniff(saved), "%q", saved)
	}
}
