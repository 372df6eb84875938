package apitest

import (
	"context"
	"crypto/tls"
	"io"
	"maps"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"connectrpc.com/connect"
	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// A Caller speaks to one server as a stock client would. Its methods that return a Caller change a copy.
type Caller struct {
	T      *testing.T
	URL    string
	Header http.Header // sent with every call

	security *tls.Config
	client   *http.Client
}

// NewCaller speaks HTTP/2, with TLS if the URL says so.
func NewCaller(t *testing.T, url string, security *tls.Config) Caller {
	return Caller{T: t, URL: url, Header: http.Header{}, security: security}.Over(2)
}

// Caller gives a replica a new certificate, and returns a caller that trusts it and has the cluster's token.
func (c *Cluster) Caller(t *testing.T, id int) Caller {
	address := c.Client.History[0].Members[id].ClientAddress
	return NewCaller(t, "https://"+address, &tls.Config{RootCAs: c.Replicas[id].Certify()}).WithToken(c.Client.DefaultToken)
}

// TokensFile is where the replica keeps its tokens.
func (r *Replica) TokensFile() string { return filepath.Join(r.Dir, config.TokensFile) }

// Over speaks a version of HTTP, on new connections.
func (c Caller) Over(version int) Caller {
	transport := &http.Transport{TLSClientConfig: c.security.Clone(), Protocols: new(http.Protocols), HTTP2: &http.HTTP2Config{MaxReceiveBufferPerStream: 64 << 10}}
	transport.Protocols.SetHTTP1(version == 1)
	transport.Protocols.SetHTTP2(version == 2)
	transport.Protocols.SetUnencryptedHTTP2(version == 2)
	c.client = &http.Client{Transport: transport}
	c.T.Cleanup(transport.CloseIdleConnections)
	return c
}

// With sends a header too.
func (c Caller) With(name, value string) Caller {
	c.Header = c.Header.Clone()
	c.Header.Set(name, value)
	return c
}

// WithToken sends a token.
func (c Caller) WithToken(token string) Caller { return c.With("Authorization", "Bearer "+token) }

// WithNewToken issues a token in a tokens file, and sends that.
func (c Caller) WithNewToken(path, name string, right access.Right) Caller {
	token, err := access.Issue(path, name, right)
	require.NoError(c.T, err)
	return c.WithToken(token)
}

// Do implements connect.HTTPClient.
func (c Caller) Do(request *http.Request) (*http.Response, error) {
	maps.Copy(request.Header, c.Header)
	if host := c.Header.Get("Host"); host != "" {
		request.Host = host
	}
	return c.client.Do(request)
}

// GRPC returns a client of LogService.
func (c Caller) GRPC() rpc.LogServiceClient {
	return rpc.NewLogServiceClient(c, c.URL, connect.WithGRPC())
}

// Open posts JSON, or gets the path if there is no body. A path with no slash is a method of LogService.
func (c Caller) Open(ctx context.Context, path string, body io.Reader) (*http.Response, error) {
	method := http.MethodPost
	if body == nil {
		method = http.MethodGet
	}
	if !strings.HasPrefix(path, "/") {
		path = "/" + rpc.LogServiceName + "/" + path
	}
	request, err := http.NewRequestWithContext(ctx, method, c.URL+path, body)
	must(err)
	request.Header.Set("Content-Type", "application/json")
	return c.Do(request)
}

// Stream gets a path, and leaves the answer open until the test ends.
func (c Caller) Stream(path string) *http.Response {
	response, err := c.Open(c.T.Context(), path, nil)
	require.NoError(c.T, err)
	c.T.Cleanup(func() { response.Body.Close() })
	return response
}

// An Answer is a whole response.
type Answer struct {
	Status int
	Header http.Header
	Text   string
}

// Call is Open for a whole answer. An empty body is none.
func (c Caller) Call(path, body string) Answer {
	c.T.Helper()
	var sent io.Reader
	if body != "" {
		sent = strings.NewReader(body)
	}
	response, err := c.Open(c.T.Context(), path, sent)
	require.NoError(c.T, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(c.T, err)
	return Answer{response.StatusCode, response.Header, string(text)}
}

// Answers demands that JSON.
func (c Caller) Answers(path, body, want string) {
	c.T.Helper()
	require.JSONEq(c.T, want, c.Call(path, body).Text)
}

// Refuses demands a status, and a cause in the answer.
func (c Caller) Refuses(path, body string, status int, cause string) Answer {
	c.T.Helper()
	answer := c.Call(path, body)
	require.Contains(c.T, answer.Text, cause)
	require.Equal(c.T, status, answer.Status, answer.Text)
	return answer
}
