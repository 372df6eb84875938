//go:build unix && long

package e2e

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

var writeReleased = flag.Bool("write-released", false, "write the archives of the newest format that testdata/ lacks")

// A released cluster is kept whole, with what its users stored, as an archive in testdata/format-N. Its keys guard nothing.
// Members sign their addresses, so it needs the same ports each time.
type released struct {
	name           string
	replicas, port int
	kind           string // a flag of init
	write, carryOn func(released, *testbed)
}

var releasedClusters = []released{
	{"fifth", 6, 17600, "--tolerate=fifth", released.writeRing, released.carryOnRing},
	{"recovery-fifth", 6, 17630, "--tolerate=fifth", released.writeRecovery, released.carryOnRecovery},
	{"chain", 3, 17660, "--protocol=chain", released.writeChain, released.carryOnChain},
	{"application", 1, 17675, "--tolerate=fifth", released.writeApplication, released.carryOnApplication},
	{"transparency", 1, 17680, "--tolerate=fifth", released.writeTransparency, released.carryOnTransparency},
	{"third", 4, 17700, "--tolerate=third", released.writeRing, released.carryOnRing},
	{"recovery-third", 6, 17730, "--tolerate=third", released.writeRecovery, released.carryOnRecovery},
	{"evidence", 4, 17760, "--tolerate=third", released.writeEvidence, released.carryOnEvidence},
	{"backup", 4, 17780, "--tolerate=third", released.writeBackup, released.carryOnBackup},
}

const releasedEntries = 40

var releasedLines = counted("entry %d\n", 0, releasedEntries)

func TestReleasedClustersCarryOn(t *testing.T) {
	for _, r := range releasedClusters {
		t.Run(r.name, func(t *testing.T) {
			t.Parallel()
			newest := fmt.Sprintf("../testdata/format-%d/%s.zip", cluster.NewestFormat, r.name)
			if _, err := os.Stat(newest); err != nil && *writeReleased {
				t.Run("write", func(t *testing.T) { r.keep(t, newest) })
			}
			archives, err := filepath.Glob("../testdata/format-*/" + r.name + ".zip")
			check(t, err)
			contains(t, strings.Join(archives, " "), newest)
			for _, archive := range archives {
				t.Run(filepath.Base(filepath.Dir(archive)), func(t *testing.T) { r.open(t, archive) })
			}
		})
	}
}

func (r released) keep(t *testing.T, archive string) {
	c := emptyTestbed(t)
	c.run("init", "--replicas", fmt.Sprint(r.replicas), "--dir", home, "--port", fmt.Sprint(r.port), r.kind)
	r.write(r, c)
	c.kill(c.up()...)
	c.listLogs()
	pack(t, c.dir, archive)
}

func (r released) open(t *testing.T, archive string) {
	c := emptyTestbed(t)
	unpack(t, archive, c.dir)
	for _, dir := range c.storedLogs() {
		contains(t, c.run("audit", dir), "passes")
	}
	r.carryOn(r, c)
}
