package tlog_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/gateway"
	"github.com/carousel-log/carousel/internal/gateway/tlog"
	"github.com/carousel-log/carousel/internal/log/checkpoint"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
	"github.com/carousel-log/carousel/internal/settings/access"
)

func start(t *testing.T) (*apitest.Cluster, *site) {
	t.Parallel()
	c := apitest.Start(t, apitest.Options{})
	return c, serve(t, c, t.TempDir(), remote.Options{})
}

func TestTheLogIsServedAsItGrowsAndItsMembersChange(t *testing.T) {
	c, s := start(t)
	s.audit()
	for _, count := range []int{1, 255, 300} {
		grow(c, count)
		s.audit()
	}
	c.Change(c.Removal(0))
	grow(c, 1)
	s.audit()
	require.NotContains(t, s.ok("/tlog/checkpoint"), "member-0")
	require.Len(t, s.ok("/tlog/tile/0/000.p/1"), digest.Size, "an earlier checkpoint needs it")
	for _, path := range []string{
		"0/002", "0/002.p/46", "1/000.p/3", "2/000.p/1", "entries/003", "", "0/0", "00/000", "0/x000/000", "0/000.p/0", "0/000.p/256", "0/000.p/01",
		"data/000", "-1/000", "8/000", "63/000", "entries/", "0/x072/x057/x594/x037/x927/936", "0/x999/x999/x999/x999/x999/x999/x999/999",
	} {
		s.refuses("/tlog/tile/"+path, http.StatusNotFound, "tile")
	}
}

func TestALiarChangesNothingThatIsServed(t *testing.T) {
	for name, fault := range map[string]func(*apitest.Cluster) apitest.Fault{
		"an altered entry": func(*apitest.Cluster) apitest.Fault {
			return apitest.Claiming(func(s *apitest.State) { s.Entries[3] = []byte("forged") })
		},
		"a fork": func(c *apitest.Cluster) apitest.Fault { return apitest.Forging(c, make([]string, 600)...) },
	} {
		for _, first := range []string{"0/000", "1/000.p/2", "entries/000"} {
			t.Run(name+" in "+first, func(t *testing.T) {
				t.Parallel()
				c := apitest.Start(t, apitest.Options{})
				grow(c, 520)
				c.Replicas[2].Misbehave(fault(c))
				s := serve(t, c, t.TempDir(), remote.Options{Prefer: new(cluster.ID(2))})
				s.ok("/tlog/tile/" + first)
				s.audit()
			})
		}
	}
}

func TestNoCheckpointHasTooFewCosignatures(t *testing.T) {
	t.Parallel()
	c := apitest.Start(t, apitest.Options{})
	grow(c, 1)
	serve(t, c, t.TempDir(), remote.Options{Only: new(cluster.ID(0))}).refuses("/tlog/checkpoint", http.StatusServiceUnavailable, "needs 2 members' cosignatures, and got 1")
}

func TestALargeClustersCheckpointFitsStockVerifiers(t *testing.T) {
	t.Parallel()
	c := apitest.Start(t, apitest.Options{Replicas: 106})
	grow(c, 1)
	s := serve(t, c, t.TempDir(), remote.Options{})
	require.Eventually(t, func() bool {
		_, text := s.get("/tlog/checkpoint")
		return strings.Count(text, "— ") == checkpoint.MaxSignatures
	}, time.Minute, time.Millisecond)
	s.checkpoint()
}

// forked claims another history of some length, of which retention has dropped what lies below kept.
func forked(c *apitest.Cluster, length int, kept uint64) apitest.Fault {
	log := apitest.NewLog(c.Client.History[0], nil)
	log.Append(make([]string, length)...)
	return apitest.Fault{
		State:  func(apitest.State) *apitest.State { return log.State() },
		Status: func(status *api.Status) { status.FirstIndex = kept },
	}
}

// restart starts the gateway again, once every replica has the fault.
func (s *site) restart(dir string, fault apitest.Fault) *site {
	s.stop()
	for _, r := range s.cluster.Replicas {
		r.Misbehave(fault)
	}
	return serve(s.t, s.cluster, dir, remote.Options{})
}

func TestTheKeyNeverSignsASecondHistory(t *testing.T) {
	t.Parallel()
	c, dir := apitest.Start(t, apitest.Options{}), t.TempDir()
	grow(c, 5)
	s := serve(t, c, dir, remote.Options{})
	before := s.checkpoint()
	s = s.restart(dir, forked(c, 9, 0))
	require.Equal(t, before, s.checkpoint())
	s.refuses("/tlog/tile/0/000.p/9", http.StatusServiceUnavailable, "its first 5 entries differ")
	require.Contains(t, s.ok("/metrics"), "tlog_failing 1")

	grow(c, 1)
	require.Equal(t, before, s.restart(dir, apitest.Fault{}).checkpoint(), "the first history's return clears nothing")
}

func TestOnlyAProofClearsALogThatWasOnceTooShort(t *testing.T) {
	t.Parallel()
	c, dir := apitest.Start(t, apitest.Options{}), t.TempDir()
	grow(c, 5)
	s := serve(t, c, dir, remote.Options{})
	before := s.checkpoint()
	s = s.restart(dir, forked(c, 3, 0))
	require.Equal(t, before, s.checkpoint())
	s = s.restart(dir, forked(c, 9, 8))
	require.Equal(t, before, s.checkpoint())
	s.refuses("/tlog/tile/0/000.p/9", http.StatusServiceUnavailable, "it has 3 entries, and had 5")

	grow(c, 5)
	s = s.restart(dir, apitest.Fault{})
	require.EqualValues(t, 10, s.checkpoint().Length)
	s.stop()
	grow(c, 5)
	s = s.restart(dir, apitest.Reporting(func(status *api.Status) { status.FirstIndex = 14 }))
	require.EqualValues(t, 15, s.checkpoint().Length)
}

func TestManyCallersShareTheRounds(t *testing.T) {
	c, s := start(t)
	grow(c, 1)
	var callers sync.WaitGroup
	began := time.Now()
	for range 100 {
		callers.Go(func() { s.get("/tlog/tile/0/009") })
	}
	callers.Wait()
	rounds := int64(time.Since(began)/(250*time.Millisecond)) + 1
	for _, r := range c.Replicas {
		require.LessOrEqual(t, r.Statuses.Load(), 5*rounds)
	}
}

func TestABundleWithALargeEntryIsRefusedWithTheCause(t *testing.T) {
	c, s := start(t)
	c.Append(strings.Repeat("x", 65519))
	s.audit()
	c.Append(strings.Repeat("x", 65520))
	s.refuses("/tlog/tile/entries/000.p/2", http.StatusBadRequest, "entry 1 has 65520 bytes")
	require.Len(t, s.ok("/tlog/tile/0/000.p/2"), 2*digest.Size)
}

func TestUpperTilesOutlastRetentionAndARestart(t *testing.T) {
	t.Parallel()
	c, dir := apitest.Start(t, apitest.Options{}), t.TempDir()
	grow(c, 800)
	s := serve(t, c, dir, remote.Options{})
	s.checkpoint()
	file := filepath.Join(dir, "tlog", "tiles", "1-0")
	require.Eventually(t, func() bool { _, err := os.Stat(file); return err == nil }, time.Minute, time.Millisecond)
	s.stop()
	grow(c, 300)
	want := serve(t, c, t.TempDir(), remote.Options{}).ok("/tlog/tile/1/000.p/4")
	for _, r := range c.Replicas {
		r.Misbehave(apitest.Reporting(func(status *api.Status) { status.FirstIndex = 790 }))
	}
	s = serve(t, c, dir, remote.Options{})
	require.Equal(t, want, s.ok("/tlog/tile/1/000.p/4"))
	s.ok("/tlog/tile/entries/004.p/76")
	s.refuses("/tlog/tile/0/001", http.StatusNotFound, "the first index kept is 790")
	s.refuses("/tlog/tile/entries/003", http.StatusNotFound, "the first index kept is 790")

	damaged, err := os.ReadFile(file)
	require.NoError(t, err)
	damaged[0]++
	require.NoError(t, os.WriteFile(file, damaged, 0o600))
	s.refuses("/tlog/tile/1/000.p/4", http.StatusNotFound, "retention")
}

func TestOnlyBundlesNeedTheRightToRead(t *testing.T) {
	t.Parallel()
	c, tokens := apitest.Start(t, apitest.Options{}), filepath.Join(t.TempDir(), "tokens.toml")
	grow(c, 1)
	token, err := access.Issue(tokens, "auditor", access.Read)
	require.NoError(t, err)
	s := serve(t, c, t.TempDir(), remote.Options{}, func(l *gateway.Listener) {
		l.Tokens, err = access.NewKeeper(tokens, 0, slog.New(slog.DiscardHandler))
		require.NoError(t, err)
	})
	s.checkpoint()
	s.ok("/tlog/tile/0/000.p/1")
	for _, path := range []string{"entries/000.p/1", "%65ntries/000.p/1", "0/../entries/000.p/1"} {
		s.refuses("/tlog/tile/"+path, http.StatusUnauthorized, "token")
	}
	_, body := s.get("/tlog/tile/entries%2F000.p/1")
	require.NotContains(t, body, "entry 0")
	s.token = token
	s.audit()
}

func TestOnlyAWitnessesOwnValidLineIsPublished(t *testing.T) {
	t.Parallel()
	c, dir, list := apitest.Start(t, apitest.Options{}), t.TempDir(), ""
	grow(c, 3)
	point := serve(t, c, t.TempDir(), remote.Options{}).checkpoint()
	for id, answer := range map[cluster.ID]func(http.ResponseWriter, string){
		10: func(w http.ResponseWriter, line string) { fmt.Fprint(w, line, "— stranger AAAAAAAA\n", line) },
		11: func(w http.ResponseWriter, line string) { fmt.Fprint(w, line[:len(line)-20], "AAAAAAAAAAAAAAAAA==\n") },
		12: func(w http.ResponseWriter, _ string) { http.Error(w, "1", http.StatusConflict) },
		13: func(w http.ResponseWriter, _ string) { fmt.Fprint(w, strings.Repeat("x", 1<<20)) },
	} {
		key := checkpoint.Member(digest.Digest{}, apitest.Member(id, ""))
		line := key.Signature(point.Cosign(sign.NewSigner(apitest.Key(id)), time.Now()))
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { answer(w, "— "+line.Name+" "+line.Base64+"\n") }))
		t.Cleanup(server.Close)
		list += fmt.Sprintln(key, server.URL)
	}
	require.NoError(t, os.WriteFile(filepath.Join(dir, "witnesses.txt"), []byte(list), 0o600))
	s := serve(t, c, dir, remote.Options{})
	text := s.ok("/tlog/checkpoint")
	require.Equal(t, 1, strings.Count(text, "carousel/00000000/"))
	require.Contains(t, text, "member-10")
	require.NotContains(t, text, "stranger")
	require.Contains(t, s.ok("/metrics"), "tlog_witnesses_missing 3")
}

func TestABadListOfWitnessesNamesItsLine(t *testing.T) {
	ring, dir := apitest.Start(t, apitest.Options{Replicas: 1}).State().Ring, t.TempDir()
	key := checkpoint.Member(digest.Digest{}, apitest.Member(9, "")).String()
	for line, cause := range map[string]string{
		key: "a space", key + " example.org": "URL", "w+00000000+AA== http://127.0.0.1": "cosigner's key", key + " http://127.0.0.1": "earlier line's",
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, "witnesses.txt"), []byte(key+" http://127.0.0.1\r\n# more\n"+line), 0o600))
		_, err := tlog.LoadIdentity(dir, ring)
		require.ErrorContains(t, err, "line 3")
		require.ErrorContains(t, err, cause)
	}
}
