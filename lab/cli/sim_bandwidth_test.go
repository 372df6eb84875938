package cli

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func simulate(t *testing.T, arguments ...string) (string, error) {
	command, out := newRootCommand(), new(bytes.Buffer)
	command.SetOut(out)
	command.SetArgs(append([]string{"sim"}, arguments...))
	err := command.ExecuteContext(t.Context())
	return out.String(), err
}

func TestBandwidthPrintsOneObjectOrNoFigure(t *testing.T) {
	out, err := simulate(t, "bandwidth", "--replicas", "6", "--requests", "50", "--json")
	require.NoError(t, err)
	var figures map[string]json.RawMessage
	require.NoError(t, json.Unmarshal([]byte(out), &figures))
	for name, most := range map[string]float64{"entries_per_second": 70, "link_share": 1, "p50_ms": 150, "p99_ms": 300} {
		var value float64
		require.NoError(t, json.Unmarshal(figures[name], &value), name)
		require.True(t, value > 0 && value < most, "%s is %v", name, value)
	}

	out, err = simulate(t, "bandwidth", "--replicas", "6", "--mbps", "2", "--warmup", "1s", "--duration", "1s", "--json")
	require.ErrorContains(t, err, "has not settled")
	require.Empty(t, out)
}

func TestASweepChartsBothSpreads(t *testing.T) {
	chart := filepath.Join(t.TempDir(), "load.svg")
	out, err := simulate(t, "sweep", "--replicas", "3", "--mbps", "0.5", "--chart", chart)
	require.NoError(t, err)
	require.Equal(t, 2, strings.Count(out, "past the peak"), out)
	svg, err := os.ReadFile(chart)
	require.NoError(t, err)
	require.NoError(t, xml.Unmarshal(svg, new(struct{})))
	require.Contains(t, string(svg), "all at one origin")
	require.NotContains(t, string(svg), "NaN")
}
