package fleet

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func load(t *testing.T, text string) ([]Machine, error) {
	path := filepath.Join(t.TempDir(), "mes hôtes.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func TestListsAsPeopleSaveThem(t *testing.T) {
	want := []Machine{{"ops@one.example", "192.0.2.1", "WDC", false}, {"192.0.2.2", "192.0.2.2", "São Paulo", true}}
	for _, text := range []string{
		"ops@one.example,192.0.2.1,WDC\n192.0.2.2,,São Paulo,client\n",
		"\ufeffOur fleet;;;\r\nRegion; Host ;Role;Address\r\nWDC;ops@one.example;replica;192.0.2.1\r\n\r\nSão Paulo;192.0.2.2;Client;\r\n",
	} {
		if got, err := load(t, text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q gave %v, %v", text, got, err)
		}
	}
}

func TestBadListsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"192.0.2.1\n-oProxyCommand=x,192.0.2.2\n": "line 2",
		"$(id),192.0.2.1\n":                       "not a host name",
		"one.example\n":                           "address column",
		"one.example,0.0.0.0\n":                   "address column",
		"192.0.2.1\nb,192.0.2.1\n":                "listed twice",
		"host,zone\n192.0.2.1,a\n":                `"zone"`,
		"192.0.2.1,,,boss\n":                      `"boss"`,
		"192.0.2.1,,,client\n":                    "no host is listed",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %s", text, err, want)
		}
	}
}
