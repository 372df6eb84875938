//go:build interop && linux

package kubernetes

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// recipe returns the commands that the manual gives.
func recipe(t *testing.T) string {
	page, err := os.ReadFile(top + "docs/deployment.md")
	require.NoError(t, err)
	match := regexp.MustCompile("(?s)## Kubernetes.*?```sh\n(.*?)```").FindSubmatch(page)
	require.NotNil(t, match)
	return string(match[1])
}

func newStage(t *testing.T) *stage {
	s := &stage{T: t, dir: t.TempDir(), objects: map[string]map[string][]byte{}, running: map[int]*exec.Cmd{}}
	s.program = filepath.Join(s.dir, "bin", "carousel")
	said, err := exec.Command("go", "build", "-C", top, "-o", s.program, "./cmd/carousel").CombinedOutput()
	require.NoError(t, err, "%s", said)
	t.Cleanup(func() {
		for id := range s.running {
			s.stop(id)
		}
	})
	return s
}

func (s *stage) shell(script string) string {
	command := exec.Command("sh", "-ec", script)
	command.Dir, command.Stderr = s.dir, s.Output()
	command.Env = append(os.Environ(), "PATH="+filepath.Dir(s.program)+":"+os.Getenv("PATH"), "CAROUSEL_CONFIG=k8s/client.toml")
	said, err := command.Output()
	require.NoError(s, err, "%s", said)
	return string(said)
}

func TestTheRecipeFormsAClusterThatOwnsUpToALostVolume(t *testing.T) {
	s, m, steps := newStage(t), readManifests(t, "deploy/kubernetes.yaml"), recipe(t)
	names := m.set.Name + "-{id}." + m.service.Name
	require.Contains(t, steps, "--host '"+names+"'")
	s.shell(`kubectl() { echo "$*" >> calls; }` + "\n" + strings.ReplaceAll(steps, names, hosts))
	for call := range strings.Lines(s.shell("cat calls")) {
		s.kubectl(strings.Fields(call))
	}
	require.Equal(t, "0\n", s.shell("echo first | carousel append"))
	require.NotContains(t, s.shell("carousel status"), "forgotten")

	s.stop(2)
	s.start(2)
	s.awaitProbes(2)
	require.NotContains(t, s.shell("carousel status"), "forgotten", "a pod that keeps its volume")

	s.stop(4)
	require.NoError(t, os.RemoveAll(s.root(4)))
	s.start(4)
	s.awaitProbes(4)
	require.Regexp(t, `(?m)^4 .*has forgotten its votes`, s.shell("carousel status"))
	require.Equal(t, "first\n", s.shell("carousel read --replica 4 --follow --count 1"))
}
