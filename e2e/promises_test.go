//go:build unix && long

package e2e

import (
	"io"
	"net/http"
	"regexp"
	"slices"
	"testing"

	"github.com/carousel-log/carousel/internal/cli/promisetest"
)

func TestReleasedMetricsStay(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 1)
	c.pipe("an entry\n", "append")
	response, err := http.Get(c.startGateway().url + "/metrics")
	check(t, err)
	defer response.Body.Close()
	ofGateway, err := io.ReadAll(response.Body)
	check(t, err)
	ofReplica := c.page(0, "/metrics")
	promisetest.Check(t, "../testdata/promises-metrics.txt", slices.Concat(metricsOf("replica", ofReplica), metricsOf("gateway", string(ofGateway))))
	contains(t, ofReplica, "\ngo_cpu_count ", "\ngo_cgo_calls_count ", "\ngo_gc_forced_count ")
}

func metricsOf(server, page string) (lines []string) {
	for _, match := range regexp.MustCompile(`(?m)^# TYPE (carousel_.*)$`).FindAllStringSubmatch(page, -1) {
		lines = append(lines, server+" "+match[1])
	}
	return lines
}
