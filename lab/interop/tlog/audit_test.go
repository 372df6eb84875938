//go:build interop

package tlog_test

import (
	"net/http"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/tessera"
	"github.com/transparency-dev/tessera/client"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func TestStockToolsFollowTheLogUnderLoadAndThroughAChangeOfMembers(t *testing.T) {
	c := create(t, localcluster.Options{Replicas: 6, MaxEntryBytes: 65519})
	c.start(0, 1, 2, 3, 4, 5)
	dir, outside := witnessed(c)
	gateway := c.gateway(dir)
	a := newAuditor(t, gateway, c.run("", "policy", "--dir", dir))
	tracker := a.track(a.believed()) // of the empty log
	follow := func() {
		before := tracker.Latest().Size
		for ctx := bounded(t); tracker.Latest().Size == before; {
			_, _, _, err := tracker.Update(ctx)
			require.NoError(t, err)
		}
		a.believed()
	}
	c.run(lines("first", 66_000)+strings.Repeat("x", 65519), "append") // which fills a tile of level 1
	require.Error(t, c.command(strings.Repeat("x", 65520), "append").Run())
	follow()

	stop := c.load()
	follow()
	require.NoError(t, a.fsck(a))
	c.run("", "member", "add", "--local", c.dir)
	c.start(6)
	for ctx := bounded(t); !strings.Contains(c.run("", "policy", "--dir", dir), "member-6"); require.NoError(t, ctx.Err()) {
		a.believed()
	}
	c.run("", "member", "remove", "--local", c.dir, "0")
	c.run("after", "append")
	follow() // by the old policy
	stop()

	policy := c.run("", "policy", "--dir", dir)
	a = newAuditor(t, gateway, policy)
	signed := a.believed()
	require.NotContains(t, policy+string(signed), "member-0")
	group, err := tessera.NewWitnessGroupFromPolicy([]byte(policy))
	require.NoError(t, err)
	require.True(t, group.Satisfied(signed))
	require.NoError(t, a.fsck(a))
	require.Zero(t, outside.forks.Load())

	var receipt string
	require.Eventually(t, func() bool {
		receipt = c.run("", "receipt", "777", "--format", "tlog-proof", "--gateway", gateway)
		return strings.Contains(receipt, "witness.example")
	}, patience, time.Millisecond)
	require.NoError(t, a.verifyProof(receipt, "first 777"))
	require.Error(t, a.verifyProof(receipt, "first 778"))
}

func TestStockToolsRefuseAnAlteredOrForkedLog(t *testing.T) {
	c, twin, twinDir := create(t, localcluster.Options{Replicas: 1}), &cluster{t, t.TempDir()}, t.TempDir()
	copyKeepingModes(t, c.dir, twin.dir)
	stop := c.start(0)
	dir, outside := witnessed(c)
	copyKeepingModes(t, dir, twinDir)
	c.run(lines("true", 600), "append")
	policy := c.run("", "policy", "--dir", dir)
	a := newAuditor(t, c.gateway(dir), policy)
	seen := a.believed()
	require.NoError(t, a.fsck(a))
	require.Error(t, a.fsck(altered{a, true}))
	require.Error(t, a.fsck(altered{a, false}))
	_, err := a.policy.Verify([]byte(strings.Replace(string(seen), "\n600\n", "\n601\n", 1)))
	require.Error(t, err)

	// All the members, and the gateway's key, now tell another history.
	stop()
	twin.start(0)
	twin.run(lines("false", 700), "append")
	a = newAuditor(t, twin.gateway(twinDir), policy)
	_, _, _, err = a.track(seen).Update(bounded(t))
	require.ErrorAs(t, err, new(client.ErrInconsistency))
	require.Eventually(t, func() bool {
		forked, err := a.ReadCheckpoint(t.Context())
		return err == nil && !a.policy.Satisfied(forked) && outside.forks.Load() > 0
	}, patience, time.Millisecond)
}

func TestNewEntriesCanBeProvedAfterRetention(t *testing.T) {
	settings := config.DefaultSettings()
	settings.Retention.Entries = 5000
	c, dir := create(t, localcluster.Options{Replicas: 1, Settings: settings}), t.TempDir()
	c.start(0)
	gateway := c.gateway(dir)
	a, length := newAuditor(t, gateway, c.run("", "policy", "--dir", dir)), 0
	dropped := func() bool {
		response, err := http.Get(gateway + "/tlog/tile/entries/002")
		require.NoError(t, err)
		defer response.Body.Close()
		return response.StatusCode == http.StatusNotFound
	}
	for tracker := a.track(a.believed()); length == 0 || !dropped(); length += 2000 {
		require.Less(t, length, 200_000, "retention dropped nothing")
		c.run(lines(strings.Repeat("x", 2000), 2000), "append")
		_, _, _, err := tracker.Update(bounded(t))
		require.NoError(t, err)
	}
	index, err := strconv.ParseUint(strings.TrimSpace(c.run("last", "append")), 10, 64)
	require.NoError(t, err)
	checkpoint, err := a.policy.Verify(a.believed())
	require.NoError(t, err)
	builder, err := client.NewProofBuilder(bounded(t), checkpoint.Size, a.ReadTile)
	require.NoError(t, err)
	path, err := builder.InclusionProof(bounded(t), index)
	require.NoError(t, err)
	bundle, err := client.GetEntryBundle(bounded(t), a.ReadEntryBundle, index/256, checkpoint.Size)
	require.NoError(t, err)
	leaf := rfc6962.DefaultHasher.HashLeaf(bundle.Entries[index%256])
	require.NoError(t, proof.VerifyInclusion(rfc6962.DefaultHasher, index, checkpoint.Size, leaf, path, checkpoint.Hash))
}

// copyKeepingModes keeps a key private, which os.CopyFS would not.
func copyKeepingModes(t *testing.T, from, to string) {
	output, err := exec.Command("cp", "-a", from+"/.", to).CombinedOutput()
	require.NoError(t, err, "%s", output)
}
