//go:build interop

package kafka_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/plain"

	service "github.com/carousel-log/carousel/internal/gateway"
	"github.com/carousel-log/carousel/internal/gateway/kafka"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// startSecured runs a gateway that demands TLS and a token, as one off loopback does, but on loopback.
func startSecured(t *testing.T, c *cluster, certificate, key string) (address, token string) {
	settings, err := config.LoadClient(c.config())
	require.NoError(t, err)
	client, logger := remote.New(settings, remote.Options{}), slog.New(slog.NewTextHandler(t.Output(), nil))
	g, err := service.Open(service.Options{Dir: t.TempDir(), Cluster: client, Logger: logger})
	require.NoError(t, err)
	listener, err := g.Listen("--kafka", "127.0.0.1:0")
	require.NoError(t, err)
	token, err = access.Issue(g.Path(config.TokensFile), "test", access.Append)
	require.NoError(t, err)
	listener.TLS, err = access.StockTLS(certificate, key, logger)
	require.NoError(t, err)
	listener.Tokens, err = access.NewKeeper(g.Path(config.TokensFile), 0, logger)
	require.NoError(t, err)
	require.NoError(t, kafka.Serve(g, listener, kafka.Options{}))
	ended := make(chan error)
	go func() { ended <- g.Run(t.Context()) }()
	t.Cleanup(func() {
		require.NoError(t, <-ended)
		client.Close()
		g.Close()
	})
	return strings.Replace(listener.Addr().String(), "127.0.0.1", "localhost", 1), token
}

func TestClientsLogInOverTLS(t *testing.T) {
	dir := t.TempDir()
	certificate, key := filepath.Join(dir, "tls.crt"), filepath.Join(dir, "tls.key")
	run(t, "", "openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "1",
		"-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost", "-out", certificate, "-keyout", key)
	address, token := startSecured(t, startCluster(t, 1), certificate, key)

	kcat := []string{"-b", address, "-X", "security.protocol=SASL_SSL", "-X", "ssl.ca.location=" + certificate, "-X", "sasl.mechanism=PLAIN", "-X", "sasl.username=me"}
	run(t, "by:kcat\n", "kcat", append(kcat, "-X", "sasl.password="+token, "-P", "-t", "secret", "-K:")...)
	refusal, err := exec.CommandContext(bounded(t), "kcat", append(kcat, "-X", "sasl.password=guess", "-L", "-m", "2")...).CombinedOutput()
	require.Error(t, err)
	require.Contains(t, string(refusal), "the password is not a token of this gateway")

	trusted, text := x509.NewCertPool(), run(t, "", "cat", certificate)
	trusted.AppendCertsFromPEM([]byte(text))
	client := franz(t, address, kgo.DialTLSConfig(&tls.Config{RootCAs: trusted}), kgo.SASL(plain.Auth{User: "me", Pass: token}.AsMechanism()))
	require.NoError(t, client.ProduceSync(bounded(t), &kgo.Record{Topic: "secret", Key: []byte("by"), Value: []byte("franz-go")}).FirstErr())

	// kafka-python uses version 0 of the handshake.
	t.Setenv("SETTINGS", fmt.Sprintf(`{"security_protocol": "SASL_SSL", "ssl_cafile": %q, "sasl_mechanism": "PLAIN", "sasl_plain_username": "me", "sasl_plain_password": %q}`, certificate, token))
	require.Equal(t, []string{"by:kcat", "by:franz-go"}, clients["kafka-python"].consume(t, address, "secret", "g", 2))
}

func TestWhenRetentionHasDroppedTheStart(t *testing.T) {
	c := startClusterWith(t, 1, func(s *config.Settings) { s.Retention.Entries = 60 }) // more than one append adds
	old := c.startGateway()
	kcatProduce(t, old.address, "early", numbered(0, 3))
	dropped := func() bool {
		run(t, strings.Repeat(strings.Repeat("x", 100_000)+"\n", 50), executable, "append", "--config", c.config())
		c.carousel("topic", "list", "--dir", old.dir) // it keeps up
		return exec.Command(executable, "receipt", "0", "--config", c.config()).Run() != nil
	}
	for deadline := time.Now().Add(patience); !dropped(); {
		require.True(t, time.Now().Before(deadline), "retention drops nothing")
	}
	require.Equal(t, lines(numbered(0, 3)), old.kcat(t, "", "-C", "-t", "early", "-K:", "-e"))

	refusal, err := exec.CommandContext(bounded(t), executable, "gateway", "--dir", t.TempDir(), "--kafka", "127.0.0.1:0", "--config", c.config()).CombinedOutput()
	require.Error(t, err)
	require.Contains(t, string(refusal), "needs the log from entry 0 on, but retention has dropped")

	old.stop()
	copied := c.newGateway()
	require.NoError(t, os.CopyFS(filepath.Join(copied.dir, kafka.Dir), os.DirFS(filepath.Join(old.dir, kafka.Dir))))
	copied.start()
	kcatProduce(t, copied.address, "early", numbered(3, 4))
	require.Equal(t, lines(numbered(0, 4)), copied.kcat(t, "", "-C", "-t", "early", "-K:", "-e"))
}
