package cli

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/cli/dashboard/dashboardtest"
)

func TestStatusCountsKeysInEnglish(t *testing.T) {
	for want, view := range map[string]statusView{
		": 1 keyed request is remembered":                     {Format: 2, keysView: keysView{Keys: 1}},
		": 2 keyed requests are remembered":                   {Format: 2, keysView: keysView{Keys: 2}},
		": 1 request, with or without a key, is remembered":   {Format: 1, keysView: keysView{Keys: 1}},
		": 2 requests, with or without a key, are remembered": {Format: 1, keysView: keysView{Keys: 2}},
	} {
		var out strings.Builder
		view.printKeys(&out)
		require.Contains(t, out.String(), want)
	}
}

func TestOthersTextStaysTextInEveryTable(t *testing.T) {
	const disguise = "\x1b[1A\r\n\t\u009b\u202e\u200b\u3164"
	report := dashboardtest.TroubledReport(6)
	for i := range report.Replicas {
		report.Ring.Members[i].PeerAddress, report.Ring.Members[i].ClientAddress = disguise, disguise
		report.Replicas[i].Member = report.Ring.Members[i]
	}
	report.Replicas[0].Version, report.Replicas[1].DiskTrouble, report.Replicas[2].Err = disguise, disguise, errors.New(disguise)
	report.Trouble = errors.New(disguise)

	var out strings.Builder
	require.NoError(t, listMembers(&out, &report.Ring.Membership))
	describeMember(&out, "-", &report.Ring.Members[0])
	require.NoError(t, newStatusView(report).print(&out))
	require.NoError(t, printJSON(&out, newStatusView(report)))
	require.Regexp(t, `^[ -~\n]*$`, out.String())
	require.Contains(t, out.String(), `\u001b[1A\u000d\u000a\u0009\u009b\u202e\u200b\u3164`)
}
