package gateway_test

import (
	"crypto/tls"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/gateway"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func TestAWebPageCannotUseAGatewayOnLoopback(t *testing.T) {
	t.Parallel()
	cluster := apitest.Start(t, apitest.Options{Replicas: 1})
	cluster.Append("secret")
	c, one := through(t, cluster, remote.Options{}).Over(1), `{"texts": ["a"]}`
	for _, header := range [][2]string{
		{"Origin", "https://site.example"}, {"Origin", "null"}, {"Origin", "http://localhost:3000"},
		{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"},
		{"Host", "site.example"}, {"Host", "localhost.site.example:80"}, {"Host", "127.0.0.1.site.example"}, {"Host", "0.0.0.0"},
	} {
		page := c.With(header[0], header[1])
		page.Refuses("Append", one, http.StatusForbidden, "takes no token")
		for _, path := range []string{"/v1/follow", "/v1/receipts/0", "/metrics", "/readyz", "/carousel.v1.LogService/Read?encoding=json&message={}"} {
			require.Empty(t, page.Refuses(path, "", http.StatusForbidden, "takes no token").Header.Get("Access-Control-Allow-Origin"))
		}
	}
	for _, kind := range []string{"", "text/plain", "text/plain; application/json", "application/x-www-form-urlencoded", "multipart/form-data; boundary=x"} {
		c.With("Content-Type", kind).Refuses("Append", one, http.StatusBadRequest, "Content-Type")
	}
	require.Len(t, cluster.Texts(), 1)
	for _, program := range []apitest.Caller{c.With("Host", "localhost:1"), c.With("Host", "[::1]:1"), c.With("Sec-Fetch-Site", "none")} {
		require.Equal(t, http.StatusOK, program.Call("/v1/receipts/0", "").Status)
	}
}

func TestAnyOtherAddressNeedsTLSAndAToken(t *testing.T) {
	t.Parallel()
	cluster := apitest.Start(t, apitest.Options{Replicas: 1})
	g, trusted := open(t, cluster, remote.Options{}), cluster.Replicas[0].Certify()
	refused := func(cause string) {
		for _, address := range []string{":0", "0.0.0.0:0", "[::]:0"} {
			_, err := g.Listen("--http", address)
			require.ErrorContains(t, err, cause)
		}
	}
	token, err := access.Issue(g.Path(config.TokensFile), "first", access.Append)
	require.NoError(t, err)
	refused(g.Path(config.CertificateFile))
	require.NoError(t, access.Revoke(g.Path(config.TokensFile), "first"))
	for _, name := range []string{config.CertificateFile, config.CertificateKeyFile} {
		text, err := os.ReadFile(filepath.Join(cluster.Replicas[0].Dir, name))
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(g.Path(name), text, config.Private))
	}
	refused("carousel token issue")

	reader, err := access.Issue(g.Path(config.TokensFile), "reader", access.Read)
	require.NoError(t, err)
	open, err := g.Listen("--http", ":0")
	require.NoError(t, err)
	// What the open address demands is tried on loopback.
	open.Close()
	local, err := g.Listen("--http", "127.0.0.1:0")
	require.NoError(t, err)
	g.ServeAPI(gateway.Listener{Listener: local, TLS: open.TLS, Tokens: open.Tokens})
	run(t, g)

	c := apitest.NewCaller(t, "https://"+local.Addr().String(), &tls.Config{RootCAs: trusted})
	for _, stranger := range []apitest.Caller{c, c.WithToken(token), c.WithToken(cluster.Client.DefaultToken)} {
		stranger.Refuses("Read", `{}`, http.StatusUnauthorized, "token")
		stranger.Refuses("/metrics", "", http.StatusUnauthorized, "token")
	}
	require.Equal(t, "ready\n", c.Call("/readyz", "").Text)
	c.WithToken(reader).Refuses("Append", `{"texts": ["a"]}`, http.StatusForbidden, "may only read")
	c.WithNewToken(g.Path(config.TokensFile), "writer", access.Append).Answers("Append", `{"texts": ["a"]}`, `{"index": "0", "count": 1}`)
	apitest.NewCaller(t, "http://"+local.Addr().String(), nil).Over(1).WithToken(reader).Refuses("/v1/receipts/0", "", http.StatusBadRequest, "HTTPS")
}

func TestADirectoryServesOneGatewayAtATime(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	first, err := gateway.Open(gateway.Options{Dir: dir})
	require.NoError(t, err)
	_, err = gateway.Open(gateway.Options{Dir: dir})
	require.ErrorContains(t, err, "another process")
	first.Close()
	require.NoError(t, os.WriteFile(first.Path(config.GatewayFile), []byte("[limits]\nconections = 1\n"), config.Public))
	_, err = gateway.Open(gateway.Options{Dir: dir})
	require.ErrorContains(t, err, `did you mean "limits.connections"`)
}
