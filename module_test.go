package carousel_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/mod/modfile"
)

// maxRequired leaves room for a few more libraries, and none for another system's client.
const maxRequired = 45

// Whoever imports the client inherits all that go.mod requires, even for tests.
// What needs another system or a browser belongs in the lab's module.
func TestTheModuleIsLight(t *testing.T) {
	file, err := modfile.Parse("go.mod", must(os.ReadFile("go.mod")), nil)
	require.NoError(t, err)
	require.Empty(t, file.Replace, "a replacement does not reach those who import the module")
	require.LessOrEqual(t, len(file.Require), maxRequired)
	for _, required := range file.Require {
		require.NotRegexp(t, `carousel|cometbft|etcd\.io/etcd|zookeeper|go-rod|chromedp|sarama|kafka-go|franz-go$|google.golang.org/grpc|/avo$`, required.Mod.Path)
	}
}

// Tests run in the workspace, which takes the newer of two versions, and a release is built outside it.
func TestTheWorkspaceTestsTheVersionsThatShip(t *testing.T) {
	product := must(modfile.Parse("go.mod", must(os.ReadFile("go.mod")), nil))
	lab := must(modfile.Parse("lab/go.mod", must(os.ReadFile("lab/go.mod")), nil))
	for _, shipped := range product.Require {
		for _, other := range lab.Require {
			if other.Mod.Path == shipped.Mod.Path {
				assert.Equal(t, shipped.Mod.Version, other.Mod.Version, shipped.Mod.Path)
			}
		}
	}
}
