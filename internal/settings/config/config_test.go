package config_test

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/carousel-log/carousel/internal/settings/config"
)

const released = "../../../testdata/format-1/ring"

func saved(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "réglages du nœud.toml")
	if err := os.WriteFile(path, []byte(text), config.Private); err != nil {
		t.Fatal(err)
	}
	return path
}

func releasedText(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(released, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want one with %q", err, want)
	}
}

func TestBadSettingsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"\n\nlog_levl = 'WARN'":                 `line 3: unknown setting "log_levl"; did you mean "log_level"?`,
		"[limits]\nconections = 3":              `line 2: unknown setting "limits.conections"; did you mean "limits.connections"?`,
		"[retention]\npprof = true":             `did you mean "pprof"?`,
		"[retension]\nentries = 1":              `did you mean "retention"?`,
		"\npprof = 'yes'":                       "line 2: pprof: this setting takes no string",
		"\nmax_timeout = '1,5s'":                `line 2: max_timeout: "1,5s" is not a length of time`,
		"max_timeout = 30":                      `"30" is not a length of time`,
		"max_timeout = '5ms'":                   "max_timeout is at least 1s",
		"[retention]\nsize = '1,5 GiB'":         "without a comma",
		"[retention]\nsize = -1":                "cannot be negative",
		"[retention]\nentries = -1":             "line 2",
		"log_level = 'loud'":                    "line 1",
		"\nlog_level = “WARN”":                  "line 2: U+201C '“' cannot stand there",
		"pprof =\u00a0true":                     "line 1: U+00A0 cannot stand there",
		"pprof = true;":                         "line 1",
		"pprof = true":                          "pprof needs admin_listen",
		"peer_listen = '::1:80'":                "[IPv6 address]:port",
		"[limits]\nconnections = 0":             "at least 1",
		"format = 2\nsomething_new = 'unknown'": "use a newer carousel",
	} {
		_, err := config.LoadSettings(saved(t, text))
		wantError(t, err, want)
	}
}

func TestSettingsLeftOutKeepTheirDefaults(t *testing.T) {
	want := config.DefaultSettings()
	want.Retention.Bytes, want.MaxTimeout.Duration = 3<<29, 90*time.Second
	for _, size := range []string{"'1.5 GiB'", "1610612736"} {
		got, err := config.LoadSettings(saved(t, "max_timeout = '1.5m'\n[retention]\nsize = "+size))
		if err != nil || got != want {
			t.Errorf("got %+v, %v", got, err)
		}
	}
}

func TestSettingsSurviveSaving(t *testing.T) {
	want := config.DefaultSettings()
	want.Retention = config.Retention{Bytes: 1<<30 + 1, Entries: 7}
	path := saved(t, "")
	if err := config.SaveSettings(path, want); err != nil {
		t.Fatal(err)
	}
	if got, err := config.LoadSettings(path); err != nil || got != want {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestClusterFileAsEditorsSaveIt(t *testing.T) {
	clean := releasedText(t, config.ClusterFile)
	want, err := config.LoadCluster(saved(t, clean))
	if err != nil {
		t.Fatal(err)
	}
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	for _, text := range []string{"\ufeff" + clean, strings.ReplaceAll(clean, "\n", " \r\n  "), wide} {
		if got, err := config.LoadCluster(saved(t, text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("the file that starts %q reads differently: %v", text[:20], err)
		}
	}
}

func TestEditedClusterFileIsRefused(t *testing.T) {
	clean := releasedText(t, config.ClusterFile)
	for _, edit := range [][3]string{
		{"127.0.0.1:", "127.0.0.2:", "do not match the fingerprint"},
		{"peer_address", "peer_addr", `did you mean "member.peer_address"?`},
		{"'voter'", "'leader'", "is not one of [voter joining observer]"},
		{clean, "", "lists no member"},
	} {
		_, err := config.LoadCluster(saved(t, strings.Replace(clean, edit[0], edit[1], 1)))
		wantError(t, err, edit[2])
	}
}

func TestMalformedTokenIsNotQuoted(t *testing.T) {
	_, err := config.LoadClient(saved(t, "token = hunter2secret"))
	if wantError(t, err, "line 1"); err != nil && strings.Contains(err.Error(), "hunter2secret") {
		t.Errorf("the error shows the token: %v", err)
	}
}

func TestTokensByReplica(t *testing.T) {
	path, _ := filepath.Abs(filepath.Join(released, config.ClusterFile))
	client, err := config.LoadClient(saved(t, "cluster = '"+path+"'\ntoken = ' all '\n[tokens]\n2 = 'two'"))
	if err != nil || client.Token(1) != "all" || client.Token(2) != "two" {
		t.Errorf("got %+v, %v", client, err)
	}
}

func TestKeyOpenToAllIsRefused(t *testing.T) {
	path := saved(t, "not a key")
	_, err := config.LoadKey(path)
	wantError(t, err, "not an Ed25519 private key")
	if err := os.Chmod(path, config.Public); err != nil {
		t.Fatal(err)
	}
	_, err = config.LoadKey(path)
	wantError(t, err, "chmod 600")
}

func TestAddresses(t *testing.T) {
	for address, valid := range map[string]bool{
		"log.example.org:1": true, "[2001:db8::1]:443": true, "127.0.0.1:65535": true,
		"log.example.org": false, ":1": false, "0.0.0.0:1": false, "a:0": false, "a:65536": false, "https://a:1": false, "a b:1": false,
	} {
		if err := config.CheckAddress("it", address); (err == nil) != valid {
			t.Errorf("%q: %v", address, err)
		}
	}
}
