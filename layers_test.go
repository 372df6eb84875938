package carousel_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const module = "github.com/carousel-log/carousel"

// layers are the top folders of internal/, lowest first.
var layers = []string{"base", "log", "storage", "settings", "protocol", "rpc", "remote", "sim", "server", "gateway", "cli"}

// A package may import its own layer and those below. Its tests may import any.
func TestImportsPointDownTheLayers(t *testing.T) {
	layerOf := func(path string) int {
		inside, internal := strings.CutPrefix(path, module+"/internal/")
		if !internal {
			return len(layers) // the public packages are the top
		}
		folder, _, _ := strings.Cut(inside, "/")
		require.Contains(t, layers, folder, "%s is in no layer", path)
		return slices.Index(layers, folder)
	}
	listing, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./internal/...").Output()
	require.NoError(t, err)
	require.NotEmpty(t, listing)
	for line := range strings.Lines(string(listing)) {
		paths := strings.Fields(line)
		for _, imported := range paths[1:] {
			if strings.HasPrefix(imported, module) {
				require.LessOrEqual(t, layerOf(imported), layerOf(paths[0]), "%s imports %s", paths[0], imported)
			}
		}
	}
}

// The simulator runs the code that ships only while that code does no I/O of its own.
func TestProtocolsImportNoSocketOrFile(t *testing.T) {
	listing, err := exec.Command("go", "list", "-f", `{{join .Imports " "}}`, "./internal/protocol/...").Output()
	require.NoError(t, err)
	for _, forbidden := range []string{"net", "net/http", "os", "math/rand", "math/rand/v2", "crypto/rand"} {
		require.NotContains(t, strings.Fields(string(listing)), forbidden)
	}
}
