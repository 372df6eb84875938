//go:build unix && long

package e2e

import (
	"regexp"
	"slices"
	"testing"

	"github.com/carousel-log/carousel/internal/cli/promisetest"
)

func TestReleasedMetricsStay(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 1)
	c.pipe("an entry\n", "append")
	ofGateway := c.startGateway().get("/metrics")
	ofReplica := c.page(0, "/metrics")
	promisetest.Check(t, "../testdata/promises-metrics.txt", slices.Concat(metricsOf("replica", ofReplica), metricsOf("gateway", ofGateway)))
	contains(t, ofReplica, "\ngo_cpu_count ", "\ngo_cgo_calls_count ", "\ngo_gc_forced_count ")
}

func metricsOf(server, page string) (lines []string) {
	for _, match := range regexp.MustCompile(`(?m)^# TYPE (carousel_.*)$`).FindAllStringSubmatch(page, -1) {
		lines = append(lines, server+" "+match[1])
	}
	return lines
}
