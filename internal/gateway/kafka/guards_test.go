package kafka

import (
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway"
	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	kt "github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func requireClosed(t *testing.T, c *kt.Conn, request []byte, why string) {
	t.Helper()
	_, _ = c.Write(request) // It may be closed already.
	answer, err := io.ReadAll(c)
	require.Empty(t, answer, why)
	require.False(t, errors.Is(err, os.ErrDeadlineExceeded), why)
}

func TestBadRequestsCloseOnlyTheirConnection(t *testing.T) {
	g := start(t, startCluster(t, apitest.Options{Replicas: 1}), settings{})
	bystander, cut := g.dial(), kt.Frame(values(kt.Nobody, "a"), 1)[:40]
	binary.BigEndian.PutUint32(cut, 36)
	for why, request := range map[string][]byte{
		"a web page":      []byte("POST / HTTP/1.1\r\n\r\n"),
		"a negative size": {0xff, 0xff, 0xff, 0xff},
		"nothing":         {0, 0, 0, 0},
		"cut short":       cut,
		"another request": kt.Frame(new(kmsg.DeleteTopicsRequest), 1),
		"an old version":  kt.Frame(new(kmsg.FetchRequest), 1),
		"many names":      kt.Frame(&kmsg.DescribeGroupsRequest{Groups: make([]string, 20_000)}, 1),
		"many topics":     kt.Frame(&kmsg.ProduceRequest{Version: 9, Topics: make([]kmsg.ProduceRequestTopic, 400_000)}, 1),
	} {
		requireClosed(t, g.dial(), request, why)
	}
	require.Equal(t, outcome{0, 0}, produce(bystander, kt.Nobody, "a"))
}

func TestAClientOfTheFutureLearnsTheVersions(t *testing.T) {
	conn := start(t, startCluster(t, apitest.Options{Replicas: 1}), settings{}).dial()
	_, err := conn.Write(kt.Frame(&kmsg.ApiVersionsRequest{Version: 99}, 1))
	require.NoError(t, err)
	var response kmsg.ApiVersionsResponse
	require.NoError(t, response.ReadFrom(conn.Receive()[4:]))
	require.Equal(t, errcode.UnsupportedVersion, response.ErrorCode)
	require.Equal(t, kmsg.ApiVersionsResponseApiKey{ApiKey: kmsg.Produce.Int16(), MinVersion: 0, MaxVersion: 9}, response.ApiKeys[0])
}

// The fixture fails the test if a handler panics.
func TestMangledRequestsHarmNothing(t *testing.T) {
	g, random := start(t, startCluster(t, apitest.Options{Replicas: 1}), settings{}), rand.New(rand.NewPCG(1, 2))
	requests := []kmsg.Request{
		values(kt.Producer{}, "a", "b"), kt.Fetch("t", 0, 0), kt.ListOffsets("t", 0, 5), kt.Metadata("t", true), kt.CreateTopic("u", 2), kt.Commit("g", "t", 0, 1, "m"),
		kt.Committed("g", "t", 0), kt.Join("g", "", "range"), &kmsg.DescribeGroupsRequest{Groups: []string{"g"}}, &kmsg.LeaveGroupRequest{Group: "g", MemberID: "m"},
	}
	for range 1000 {
		frame, conn := kt.Frame(requests[random.IntN(len(requests))], 1), g.dial()
		for range 1 + random.IntN(2) {
			frame[4+random.IntN(len(frame)-4)] = []byte{0, 1, 2, 0x7f, 0x80, 0xff}[random.IntN(6)]
		}
		_, err := conn.Write(frame)
		require.NoError(t, err)
		conn.Close()
	}
	require.Zero(t, sendProduce(g.dial(), kt.Produce("sound", 0, kt.Batch(kt.Nobody, 0, kt.Values("a")...)))().code)
}

func TestIdleAndStalledConnectionsKeepNobodyOut(t *testing.T) {
	g := start(t, startCluster(t, apitest.Options{Replicas: 1}), settings{adjust: func(g *gateway.Gateway, _ *gateway.Listener) { g.Limits.Connections = 8 }})
	busy := g.dial()
	produce(busy, kt.Nobody, "a")
	for range 30 {
		_, err := g.dial().Write([]byte{1, 0, 0, 0, 0}) // the start of 16 MiB
		require.NoError(t, err)
	}
	require.Equal(t, outcome{0, 1}, produce(g.dial(), kt.Nobody, string(make([]byte, 700_000))))
	require.Equal(t, outcome{0, 2}, produce(busy, kt.Nobody, "c"))
}

func TestTokensAndTLSAreDemanded(t *testing.T) {
	c, tokens := startCluster(t, apitest.Options{Replicas: 1}), filepath.Join(t.TempDir(), config.TokensFile)
	writer, _ := access.Issue(tokens, "writer", access.Append)
	reader, _ := access.Issue(tokens, "reader", access.Read)
	trusted := c.Replicas[0].Certify()
	g := start(t, c, settings{adjust: func(g *gateway.Gateway, l *gateway.Listener) {
		var err, err2 error
		l.TLS, err = access.StockTLS(filepath.Join(c.Replicas[0].Dir, config.CertificateFile), filepath.Join(c.Replicas[0].Dir, config.CertificateKeyFile), g.Logger)
		l.Tokens, err2 = access.NewKeeper(tokens, 0, g.Logger)
		require.NoError(t, errors.Join(err, err2))
	}})
	dial := func() *kt.Conn {
		return kt.Over(t, tls.Client(g.dial(), &tls.Config{RootCAs: trusted, ServerName: "127.0.0.1"}))
	}
	logIn := func(token string, want int16) *kt.Conn {
		conn := dial()
		require.Zero(t, kt.Do[*kmsg.SASLHandshakeResponse](conn, &kmsg.SASLHandshakeRequest{Version: 1, Mechanism: "PLAIN"}).ErrorCode)
		require.Equal(t, want, kt.Do[*kmsg.SASLAuthenticateResponse](conn, &kmsg.SASLAuthenticateRequest{SASLAuthBytes: []byte("\x00me\x00" + token)}).ErrorCode)
		return conn
	}
	metadata := kt.Frame(kt.Metadata("t", true), 1)
	requireClosed(t, g.dial(), metadata, "no TLS")
	requireClosed(t, dial(), metadata, "no token")
	requireClosed(t, logIn("guess", errcode.SASLAuthenticationFailed), metadata, "a wrong token")
	writing, reading := logIn(writer, 0), logIn(reader, 0)
	require.Equal(t, outcome{0, 0}, produce(writing, kt.Nobody, "a"))
	require.NotEmpty(t, fetch(reading, 0).RecordBatches)
	require.Equal(t, errcode.TopicAuthorizationFailed, produce(reading, kt.Nobody, "b").code)
	require.Equal(t, errcode.TopicAuthorizationFailed, kt.Do[*kmsg.CreateTopicsResponse](reading, kt.CreateTopic("u", 1)).Topics[0].ErrorCode)
	require.Equal(t, errcode.UnknownTopicOrPartition, kt.Do[*kmsg.MetadataResponse](reading, kt.Metadata("u", true)).Topics[0].ErrorCode)
	require.Equal(t, errcode.GroupAuthorizationFailed, kt.Do[*kmsg.OffsetCommitResponse](reading, kt.Commit("g", "t", 0, 1, "")).Topics[0].Partitions[0].ErrorCode)
	require.Equal(t, errcode.GroupAuthorizationFailed, kt.Do[*kmsg.JoinGroupResponse](reading, kt.Join("g", "", "range")).ErrorCode)
	require.EqualValues(t, -1, newProducer(reading).ID)
	require.Len(t, c.Texts(), 1)
	require.NoError(t, access.Revoke(tokens, "writer"))
	requireClosed(t, writing, metadata, "a revoked token")
}

func TestARequestBehindALongWaitHoldsNobodyUp(t *testing.T) {
	g := start(t, startCluster(t, apitest.Options{Replicas: 1}), settings{})
	waiter, waiting := g.dial(), kt.Fetch("t", 0, 1)
	produce(waiter, kt.Nobody, "a")
	waiting.MinBytes, waiting.MaxWaitMillis = 1, 30_000
	fetched := kt.Send[*kmsg.FetchResponse](waiter, waiting)
	behind := sendProduce(waiter, kt.Produce("t", 0, make([]byte, 16<<20-100)))
	require.Equal(t, outcome{0, 1}, produce(g.dial(), kt.Nobody, string(make([]byte, 700_000))))
	require.NotEmpty(t, fetched().Topics[0].Partitions[0].RecordBatches, "the fetch had to time out first")
	require.Equal(t, errcode.MessageTooLarge, behind().code)
}

func TestOneRequestDoesBoundedWork(t *testing.T) {
	conn := start(t, startCluster(t, apitest.Options{Replicas: 1}), settings{}).dial()
	bombs := kt.Produce("t", 0, kt.Batch(kt.Nobody, 4, kt.Record{Value: make([]byte, 5<<20)}))
	bombs.Topics[0].Partitions = slices.Repeat(bombs.Topics[0].Partitions, 1000)
	answers := kt.Do[*kmsg.ProduceResponse](conn, bombs).Topics[0].Partitions
	require.Equal(t, errcode.MessageTooLarge, answers[0].ErrorCode)
	require.Equal(t, errcode.RequestTimedOut, answers[40].ErrorCode)
	greedy := kt.CreateTopic("t", 1)
	for i := range 100 {
		greedy.Topics = append(greedy.Topics, kt.CreateTopic(fmt.Sprint(i), 1000).Topics...)
	}
	require.Equal(t, errcode.PolicyViolation, kt.Do[*kmsg.CreateTopicsResponse](conn, greedy).Topics[1].ErrorCode)
}
