package gateway_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"connectrpc.com/connect"
	"connectrpc.com/grpcreflect"
	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/receipt"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

func TestAppendAndReadAsJSON(t *testing.T) {
	atBoth(t, func(_ *testing.T, _ *apitest.Cluster, c apitest.Caller) {
		c = c.Over(1)
		c.Answers("Append", `{"texts": ["a", ""]}`, `{"index": "0", "count": 2}`)
		c.Answers("Append", `{"entries": ["/w=="], "idempotencyKey": "k"}`, `{"index": "2", "count": 1}`)
		c.With("Idempotency-Key", "k").Answers("Append", `{"entries": ["/w=="]}`, `{"index": "2", "count": 1}`)
		c.Answers("Read", `{"from": 1}`, `{"entries": [{"index": "1", "data": ""}, {"index": "2", "data": "/w=="}], "length": "3"}`)
		c.Answers("Read", `{"count": 1}`, `{"entries": [{"index": "0", "data": "YQ=="}], "length": "3"}`)
		c.Answers("Read", `{"from": "18446744073709551615"}`, `{"entries": [], "length": "3"}`)
	})
}

func TestTheLargestGroupGoesInAndComesBack(t *testing.T) {
	atBoth(t, func(t *testing.T, _ *apitest.Cluster, c apitest.Caller) {
		text := `"` + strings.Repeat("x", wire.MaxEntryBytes-wire.EntryOverhead) + `"`
		c.Answers("Append", `{"texts": [`+strings.Repeat(text+",", 3)+text+`]}`, `{"index": "0", "count": 4}`)
		c.Refuses("Append", `{"texts": [`+strings.Repeat(text+",", 4)+`""]}`, http.StatusBadRequest, "too large")
		for next, i := follow(c, ""), 0; i < 4; i++ {
			require.Len(t, next().Data, wire.MaxEntryBytes-wire.EntryOverhead)
		}
	})
}

func TestBadCallsNameTheCauseBriefly(t *testing.T) {
	atBoth(t, func(t *testing.T, cluster *apitest.Cluster, c apitest.Caller) {
		long := strings.Repeat("<", 1<<20+1)
		for _, c := range []apitest.Caller{c, c.Over(1)} {
			for _, bad := range []struct {
				path, body string
				status     int
				cause      string
			}{
				{"Append", `{"text": ["a"]}`, 400, `unknown field \"text\"`},
				{"Append", `{"` + long + `": 1}`, 400, "unknown field"},
				{"Append", `{"entries": ["` + long + `"]}`, 400, "invalid value"},
				{"Append", `{}`, 400, "no entry"},
				{"Append", `{"texts": ["` + long + `"]}`, 400, "too large"},
				{"Append", `{"texts": [""` + strings.Repeat(`,""`, 100_000) + `]}`, 400, "65536 entries"},
				{"Append", strings.Repeat(" ", 8<<20+1), 429, "limits.request_size"},
				{"Append", "", 400, "use POST"},
				{"Read", `{"from": "` + long + `"}`, 429, "4096 bytes"},
				{"Follow", `{}`, 400, "/v1/follow"},
				{"Apend", `{}`, 501, "no such method"},
				{"/v2/follow", "", 404, "no such route"},
				{"/v1/follow?form=7", "", 400, `unknown parameter \"form\"`},
				{"/v1/follow?from=-1", "", 400, "from is a number"},
				{"/v1/receipts/seven", "", 400, "index is a number"},
				{"/v1/receipts/7", "", 404, "the log has 0 entries"},
			} {
				require.Less(t, len(c.Refuses(bad.path, bad.body, bad.status, bad.cause).Text), 4<<10)
			}
		}
		_, err := c.GRPC().Append(t.Context(), &rpc.AppendRequest{Entries: [][]byte{make([]byte, 9<<20)}})
		require.ErrorContains(t, err, "limits.request_size")
		require.Empty(t, cluster.Texts())
	})
}

func TestStreamsOverGRPC(t *testing.T) {
	atBoth(t, func(t *testing.T, cluster *apitest.Cluster, c apitest.Caller) {
		appending, err := c.GRPC().AppendStream(t.Context())
		require.NoError(t, err)
		for _, text := range []string{"a", "b", "bad", "never"} {
			if err := appending.Send(&rpc.AppendStreamRequest{Entries: [][]byte{[]byte(text)}}); !errors.Is(err, io.EOF) {
				require.NoError(t, err)
			}
		}
		for index := range uint64(2) {
			answer, err := appending.Receive()
			require.NoError(t, err)
			require.Equal(t, index, answer.GetIndex())
		}
		_, err = appending.Receive()
		require.Equal(t, connect.CodeFailedPrecondition, connect.CodeOf(err), err)

		following, err := c.GRPC().Follow(t.Context(), &rpc.FollowRequest{From: 1})
		require.NoError(t, err)
		for _, want := range []string{"b", "later"} {
			require.True(t, following.Receive(), following.Err())
			require.Equal(t, want, string(following.Msg().GetEntries()[0].GetData()))
			cluster.Append("later")
		}
	})
}

func TestFollowGivesALineForEachEntryAndBlankOnesBetween(t *testing.T) {
	atBoth(t, func(t *testing.T, cluster *apitest.Cluster, c apitest.Caller) {
		cluster.Append("before")
		lines := bufio.NewScanner(c.Over(1).Stream("/v1/follow?from=1").Body) //nolint:bodyclose // Stream closes it.
		cluster.Append("a", "")
		var got []string
		for lines.Scan() && (lines.Text() != "" || len(got) == 0) {
			got = append(got, strings.Fields(lines.Text())...)
		}
		require.NoError(t, lines.Err())
		require.Equal(t, `{"index": 1, "data": "YQ=="} {"index": 2, "data": ""}`, strings.Join(got, " "))
	})
}

func TestAFollowerOfDroppedEntriesIsTold(t *testing.T) {
	atBoth(t, func(_ *testing.T, cluster *apitest.Cluster, c apitest.Caller) {
		cluster.Append("a", "b")
		cluster.Replicas[0].Misbehave(apitest.Reporting(func(s *api.Status) { s.FirstIndex = 1 }))
		for _, path := range []string{"/v1/follow", "/v1/receipts/0"} {
			c.Refuses(path, "", http.StatusBadRequest, "the first index kept is 1")
		}
	})
}

func verified(t *testing.T, cluster *apitest.Cluster, text string) *receipt.Receipt {
	r, err := receipt.Parse([]byte(text))
	require.NoError(t, err, text)
	require.NoError(t, r.Verify(cluster.Client.History))
	return r
}

func TestReceiptsVerifyWithTheFirstClusterFile(t *testing.T) {
	atBoth(t, func(t *testing.T, cluster *apitest.Cluster, c apitest.Caller) {
		cluster.Append("a", "b")
		cluster.Grow()
		cluster.Append("c")
		for index, want := range []string{"a", "b", "c"} {
			require.Equal(t, want, string(verified(t, cluster, c.Call(fmt.Sprint("/v1/receipts/", index), "").Text).Entry))
			answer, err := c.GRPC().Receipt(t.Context(), &rpc.ReceiptRequest{Index: uint64(index)})
			require.NoError(t, err)
			require.Equal(t, want, string(answer.Entry.Data))
			require.Len(t, verified(t, cluster, answer.Receipt).Transitions, 2)
		}
		require.Contains(t, c.Call("/v1/receipts/0?epoch=2", "").Text, `"transitions": []`)
	})
}

func TestHealthAndReflectionNeedNoToken(t *testing.T) {
	atBoth(t, func(t *testing.T, _ *apitest.Cluster, c apitest.Caller) {
		c = c.WithToken("")
		for _, service := range []string{"", rpc.LogServiceName} {
			require.Contains(t, c.Call("/grpc.health.v1.Health/Check", fmt.Sprintf(`{"service": %q}`, service)).Text, `SERVING_STATUS_SERVING`)
		}
		c.Refuses("/grpc.health.v1.Health/Check", `{"service": "other"}`, http.StatusNotFound, "unknown service")

		reflection := grpcreflect.NewClient(c, c.URL, connect.WithGRPC()).NewStream(t.Context())
		defer reflection.Close() //nolint:errcheck // Its answers are what is tested.
		services, err := reflection.ListServices()
		require.NoError(t, err)
		require.Contains(t, fmt.Sprint(services), rpc.LogServiceName)
		for _, service := range services {
			files, err := reflection.FileContainingSymbol(service)
			require.NoError(t, err)
			require.NotEmpty(t, files)
		}

		for _, method := range []string{"/carousel.v1.LogService/Truncate", "/other.Service/Read"} {
			_, err = connect.NewClient[rpc.ReadRequest, rpc.ReadResponse](c, c.URL+method, connect.WithGRPC()).CallUnary(t.Context(), connect.NewRequest(&rpc.ReadRequest{}))
			require.True(t, connect.CodeOf(err) == connect.CodeUnimplemented && connect.IsWireError(err), err)
		}
	})
}
