//go:build lab

package speed

import (
	"io"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestBaselineIsMeasuredOrNamedAsTheCause(t *testing.T) {
	program := filepath.Join(t.TempDir(), "carousel")
	if output, err := exec.Command("go", "build", "-o", program, "github.com/carousel-log/carousel/cmd/carousel").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	for baseline, failure := range map[string]string{program: "", program + "-absent": "--baseline: ", "false": "carousel dev ended"} {
		b := &bench{log: io.Discard, Settings: Settings{
			Small: 6, Baseline: baseline, Programs: map[string]string{"carousel": program}, Duration: 10 * time.Millisecond, Patience: time.Minute,
		}}
		for _, row := range append(b.baselines()[0].run(t.Context()), b.reads()[0].run(t.Context())...) {
			if measured := row.Value != nil && *row.Value > 0; measured != (failure == "") || !strings.Contains(row.Error, failure) {
				t.Errorf("beside %s: %s", baseline, row.markdown())
			}
		}
	}
}
