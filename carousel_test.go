package carousel_test

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel"
	"github.com/carousel-log/carousel/carouseltest"
	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// runOtherReplicas moves to a directory where "carousel init" has run, and starts all but replica 0.
func runOtherReplicas() (stop func()) {
	home, scratch := must(os.Getwd()), must(os.MkdirTemp("", "carousel-example-"))
	must(0, os.Chdir(scratch))
	port, release, err := localcluster.ReservePorts(6)
	must(localcluster.Create("carousel-data", localcluster.Options{Replicas: 6, Port: must(port, err)}))
	var replicas []*carousel.Replica[int]
	for id := cluster.ID(1); id < 6; id++ {
		dir := localcluster.ReplicaDir("carousel-data", id)
		replicas = append(replicas, must(carousel.Start(dir, &tally{}, carousel.Options{Logger: slog.New(slog.DiscardHandler)})))
	}
	return func() {
		ended, cancel := context.WithCancel(context.Background())
		cancel()
		for _, replica := range replicas {
			must(0, replica.Shutdown(ended))
		}
		release()
		must(0, errors.Join(os.Chdir(home), os.RemoveAll(scratch)))
	}
}

func TestTallySurvivesARestart(t *testing.T) {
	newTally := func(int) carousel.StateMachine[int] { return &tally{} }
	replicas := carouseltest.Start(t, 6, newTally, carousel.Options{})
	if _, err := replicas.Replica(0).Append(t.Context(), []byte("one")); err != nil {
		t.Fatal(err)
	}
	replicas.Restart(3)
	if total, err := replicas.Replica(3).Append(t.Context(), []byte("two")); total != 6 {
		t.Fatal(total, err)
	}
}

func TestStartNamesWhatIsWrong(t *testing.T) {
	_, err := carousel.Start(t.TempDir(), &tally{}, carousel.Options{})
	require.ErrorContains(t, err, "is not a replica's directory")
	_, err = carousel.Start[int](t.TempDir(), nil, carousel.Options{})
	require.ErrorContains(t, err, "nil")
}

// Each paragraph of a snippet must be in a file that the tests compile and run.
func TestSnippetsAreCompiledCode(t *testing.T) {
	flatten := func(text string) string { return " " + strings.Join(strings.Fields(text), " ") + " " }
	var code string
	for _, pattern := range []string{"*_test.go", "client/*_test.go", "examples/*/*.go", "carousel.go"} {
		for _, path := range must(filepath.Glob(pattern)) {
			code += flatten(string(must(os.ReadFile(path))))
		}
	}
	for _, page := range []string{"docs/embedding.md", "docs/go-client.md"} {
		snippets := regexp.MustCompile("(?s)```go\r?\n(.*?)```").FindAllStringSubmatch(string(must(os.ReadFile(page))), -1)
		require.NotEmpty(t, snippets, page)
		for _, snippet := range snippets {
			for paragraph := range strings.SplitSeq(snippet[1], "\n\n") {
				require.True(t, strings.Contains(code, flatten(paragraph)), "%s has Go that no test compiles:\n%s", page, paragraph)
			}
		}
	}
}

func TestProgramsLinkNoneOfTheLab(t *testing.T) {
	lab := regexp.MustCompile(`/(lab|sim|memdisk|wiretest|ringtest|apitest)(/|$)|etcd\.io/etcd|cometbft|zookeeper|gonum|porcupine|^testing$`)
	linked := func(packages ...string) []string {
		listing, err := exec.Command("go", append([]string{"list", "-deps"}, packages...)...).Output()
		require.NoError(t, err)
		return slices.DeleteFunc(strings.Fields(string(listing)), func(path string) bool { return !lab.MatchString(path) })
	}
	require.Empty(t, linked(".", "./client", "./cmd/carousel", "./examples/..."))
	require.NotEmpty(t, linked("./cmd/carousel-lab"))
}
