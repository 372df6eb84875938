//go:build interop

package tlog_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	formats "github.com/transparency-dev/formats/note"
	"github.com/transparency-dev/formats/policy"
	tlogproof "github.com/transparency-dev/formats/proof"
	"github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/tessera/api"
	"github.com/transparency-dev/tessera/client"
	"github.com/transparency-dev/tessera/fsck"
	"github.com/transparency-dev/witness/persistence/inmemory"
	"github.com/transparency-dev/witness/witness"
	"golang.org/x/mod/sumdb/note"
)

// An auditor knows a gateway's URL and what "carousel policy" printed, and none of our code.
type auditor struct {
	*client.HTTPFetcher
	t        *testing.T
	policy   policy.TLogPolicy
	verifier note.Verifier
}

func logVerifier(t *testing.T, policyText string) note.Verifier {
	verifier, err := note.NewVerifier(regexp.MustCompile(`(?m)^log (\S+)`).FindStringSubmatch(policyText)[1])
	require.NoError(t, err)
	return verifier
}

func newAuditor(t *testing.T, gateway, policyText string) *auditor {
	prefix, err := url.Parse(gateway + "/tlog/")
	require.NoError(t, err)
	a := &auditor{t: t, verifier: logVerifier(t, policyText)}
	a.HTTPFetcher, err = client.NewHTTPFetcher(prefix, nil)
	require.NoError(t, err)
	require.NoError(t, a.policy.Unmarshal([]byte(policyText)))
	return a
}

// believed waits for a checkpoint that meets the policy. A witness or a member may be late for any one.
func (a *auditor) believed() (signed []byte) {
	require.Eventually(a.t, func() bool {
		var err error
		if signed, err = a.ReadCheckpoint(a.t.Context()); err == nil {
			_, err = a.policy.Verify(signed)
		}
		return err == nil
	}, patience, 10*time.Millisecond)
	return signed
}

// track returns a client that demands a proof that each checkpoint extends the last.
func (a *auditor) track(from []byte) *client.LogStateTracker {
	tracker, err := client.NewLogStateTracker(bounded(a.t), a.ReadTile, from, a.verifier, a.verifier.Name(), client.UnilateralConsensus(a.ReadCheckpoint))
	require.NoError(a.t, err)
	return tracker
}

// fsck replays the whole log. On a bad one it may hang, whatever its context says.
func (a *auditor) fsck(fetcher fsck.Fetcher) error {
	ctx, result := bounded(a.t), make(chan error, 1)
	go func() {
		result <- fsck.New(a.verifier.Name(), a.verifier, fetcher, leafHashes, fsck.Opts{N: 8}).Check(ctx)
	}()
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		require.FailNow(a.t, "fsck hangs")
		return nil
	}
}

func leafHashes(data []byte) (hashes [][]byte, err error) {
	var bundle api.EntryBundle
	err = bundle.UnmarshalText(data)
	for _, record := range bundle.Entries {
		hashes = append(hashes, rfc6962.DefaultHasher.HashLeaf(record))
	}
	return hashes, err
}

// verifyProof checks that a tlog-proof holds for an entry.
func (a *auditor) verifyProof(text, entry string) error {
	var p tlogproof.TLogProof
	require.NoError(a.t, p.Unmarshal([]byte(text)))
	checkpoint, err := a.policy.Verify(p.Checkpoint)
	if err != nil {
		return err
	}
	var path [][]byte
	for _, hash := range p.Hashes {
		path = append(path, hash[:])
	}
	leaf := rfc6962.DefaultHasher.HashLeaf(slices.Concat(p.ExtraData[:16], []byte(entry)))
	return proof.VerifyInclusion(rfc6962.DefaultHasher, p.Index, checkpoint.Size, leaf, path, checkpoint.Hash)
}

// An altered log has one wrong bit, in its second bundle or in its second tile.
type altered struct {
	fsck.Fetcher
	bundle bool
}

func flip(data []byte, wrong bool) []byte {
	if wrong && len(data) > 0 {
		data[len(data)-1] ^= 1
	}
	return data
}

func (a altered) ReadEntryBundle(ctx context.Context, index uint64, width uint8) ([]byte, error) {
	data, err := a.Fetcher.ReadEntryBundle(ctx, index, width)
	return flip(data, a.bundle && index == 1), err
}

func (a altered) ReadTile(ctx context.Context, level, index uint64, width uint8) ([]byte, error) {
	data, err := a.Fetcher.ReadTile(ctx, level, index, width)
	return flip(data, !a.bundle && level == 0 && index == 1), err
}

// An outsider is the transparency-dev witness.
type outsider struct {
	line  string       // of witnesses.txt
	forks atomic.Int64 // checkpoints that it refused as inconsistent
}

func startOutsider(t *testing.T, log note.Verifier) *outsider {
	secret, plain, err := note.GenerateKey(rand.Reader, "witness.example")
	require.NoError(t, err)
	signer, err := formats.NewSignerForCosignatureV1(secret)
	require.NoError(t, err)
	key, err := formats.VKeyToCosignatureV1(plain)
	require.NoError(t, err)
	w, err := witness.New(t.Context(), witness.Opts{
		Persistence: inmemory.New(), Signers: []note.Signer{signer},
		VerifierForLog: func(_ context.Context, origin string) (note.Verifier, bool, error) {
			return log, origin == log.Name(), nil
		},
	})
	require.NoError(t, err)
	o, mux := new(outsider), http.NewServeMux()
	mux.HandleFunc("POST /add-checkpoint", func(answer http.ResponseWriter, r *http.Request) {
		witness.NewHTTPHandler(w).AddCheckpoint(noting{answer, o}, r)
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	o.line = fmt.Sprintln(key, server.URL)
	return o
}

type noting struct {
	http.ResponseWriter
	outsider *outsider
}

func (n noting) WriteHeader(status int) {
	if status == http.StatusUnprocessableEntity {
		n.outsider.forks.Add(1)
	}
	n.ResponseWriter.WriteHeader(status)
}

// witnessed returns a gateway's directory that names a new witness.
func witnessed(c *cluster) (dir string, o *outsider) {
	dir = c.t.TempDir()
	o = startOutsider(c.t, logVerifier(c.t, c.run("", "policy", "--dir", dir)))
	require.NoError(c.t, os.WriteFile(filepath.Join(dir, "witnesses.txt"), []byte(o.line), 0o600))
	return dir, o
}
