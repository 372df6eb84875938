//go:build unix && interop

package e2e

import (
	"os/exec"
	"strings"
	"testing"
)

func TestPrometheusAcceptsTheMetrics(t *testing.T) {
	c := startTestbed(t, 1)
	c.pipe("an entry\n", "append")
	page := c.page(0, "/metrics")
	contains(t, page, "carousel_append_seconds_bucket", "carousel_member_added_bytes_total")
	promtool := exec.Command("promtool", "check", "metrics")
	promtool.Stdin = strings.NewReader(page)
	_, err := output(promtool)
	check(t, err)
}
