package textfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestEverySavedFormDecodesAlike(t *testing.T) {
	for name, saved := range map[string]string{
		"clean":                   "aé\nb\n",
		"mark":                    "\xEF\xBB\xBFaé\nb\n",
		"two marks":               "\xEF\xBB\xBF\xEF\xBB\xBFaé\nb\n",
		"CRLF":                    "aé\r\nb\r\n",
		"CR":                      "aé\rb\r",
		"UTF-16LE":                "\xFF\xFEa\x00\xE9\x00\r\x00\n\x00b\x00\n\x00",
		"UTF-16BE":                "\xFE\xFF\x00a\x00\xE9\x00\n\x00b\x00\n",
		"UTF-16LE without a mark": "a\x00\xE9\x00\n\x00b\x00\n\x00",
		"UTF-16BE without a mark": "\x00a\x00\xE9\x00\n\x00b\x00\n",
	} {
		if text, err := Decode([]byte(saved)); err != nil || string(text) != "aé\nb\n" {
			t.Errorf("%s: got %q, %v", name, text, err)
		}
	}
}

func TestRefusalsNameTheFileAndTheCause(t *testing.T) {
	path := filepath.Join(t.TempDir(), "réglages 1.toml")
	for saved, cause := range map[string]string{
		"a\nS\xE3o\n":                   "line 2 is neither UTF-8",
		"ab\n\nc\x00d":                  "line 3 holds a zero byte",
		"\xFF\xFEa\x00b":                "half a character",
		"\xFF\xFE\x00\x00a\x00\x00\x00": "UTF-32",
	} {
		if err := os.WriteFile(path, []byte(saved), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := Read(path)
		if err == nil || !strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), path) {
			t.Errorf("%q: got %v, want %q", saved, err, cause)
		}
	}
}
