package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/files"
)

func numbered(count int, format string) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

func TestOversizedSettingsGetAShortRefusal(t *testing.T) {
	client := func(text string) error { return parseTOML([]byte(text), new(clientFile)) }
	members := func(text string) error { return parseTOML([]byte(text), new(clusterFile)) }
	for want, err := range map[string]error{
		`line 1: unknown setting "odd0"`:        client(numbered(40_000, "odd%d = 1\n")),
		`line 2: unknown setting "t0"`:          client("\n" + numbered(400_000, "[t%d]\n")),
		`line 1: unknown setting "token.k0"`:    client("token = {" + numbered(40_000, "k%d = 1, ") + "z = 1}"),
		`line 2: unknown setting "member.x0"`:   members(numbered(40_000, "[[member]]\nx%d = 1\n")),
		`unknown setting "nnnnnnnnnnnnnnnnnnnn`: client(strings.Repeat("n", 900_000) + " = 1"),
		"the table has more than 5000 settings": client("[tokens]\n" + numbered(40_000, "%d = 'x'\n")),
		"more than 500000 tables":               members(strings.Repeat("[[member]]\n", maxItems+1)),
		"line 1 is longer than 1 MiB":           client("addresses = [" + strings.Repeat("1,", maxPieceBytes) + "]"),
		"line 1 is not a whole setting":         client("addresses = [\n" + strings.Repeat("1,\n", maxPieceBytes) + "]"),
	} {
		require.ErrorContains(t, err, want)
		require.Less(t, len(err.Error()), 200)
	}
}

func TestAHugeFileIsNotRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), ReplicaFile)
	require.NoError(t, os.WriteFile(path, nil, Public))
	require.NoError(t, os.Truncate(path, files.MaxBytes+1))
	_, err := LoadSettings(path)
	require.ErrorContains(t, err, "replica.toml is too large: the limit is 64 MiB")
}

func TestALargeFileOfWholeLinesLoads(t *testing.T) {
	var file clusterFile
	require.NoError(t, parseTOML([]byte(numbered(50_000, "[[earlier]]\nEpoch = %d # late\n")), &file))
	require.Len(t, file.Earlier, 50_000)
}
