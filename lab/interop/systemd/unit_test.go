//go:build interop && linux

package systemd

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// complaints returns what systemd says of a unit. It succeeds despite an unknown setting, so its words count too.
func complaints(t *testing.T, unit string) string {
	// The program has to exist, and is not run.
	program, err := os.Executable()
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "carousel.service")
	require.NoError(t, os.WriteFile(path, []byte(strings.ReplaceAll(unit, "/usr/local/bin/carousel", program)), 0o644))
	said, err := exec.Command("systemd-analyze", "verify", path).CombinedOutput()
	if err != nil {
		return err.Error() + ": " + string(said)
	}
	return string(said)
}

func TestSystemdAcceptsTheUnit(t *testing.T) {
	unit, err := os.ReadFile("../../../deploy/carousel.service")
	require.NoError(t, err)
	require.Empty(t, complaints(t, string(unit)))
	require.Contains(t, complaints(t, strings.Replace(string(unit), "Type=notify", "Typo=notify", 1)), "Typo")
}

func TestSystemdAcceptsTheGatewaysUnit(t *testing.T) {
	unit, err := os.ReadFile("../../../deploy/carousel-gateway.service")
	require.NoError(t, err)
	require.Empty(t, complaints(t, string(unit)))
}
