package kafka

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	kt "github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

func TestGatewaysAgreeAndAnIndexIsRebuilt(t *testing.T) {
	c := startCluster(t, apitest.Options{Replicas: 1})
	a, b := start(t, c, settings{}), start(t, c, settings{})
	toA, toB := a.dial(), b.dial()
	require.NotEqual(t, newProducer(toA), newProducer(toB))
	require.Equal(t, outcome{0, 0}, produce(toA, kt.Nobody, "a", "b"))
	c.Append("no envelope", "\x89KF1\x01cut")
	require.Equal(t, outcome{0, 2}, produce(toB, kt.Nobody, "c"))
	require.Zero(t, fetch(toA, 3).ErrorCode)
	require.Equal(t, errcode.OffsetOutOfRange, fetch(toA, 4).ErrorCode)
	for range 2 {
		require.Zero(t, kt.Do[*kmsg.OffsetCommitResponse](toA, kt.Commit("g", "t", 0, 2, "note")).Topics[0].Partitions[0].ErrorCode)
	}
	require.Len(t, c.Texts(), 2+2+2+1+1, "a commit that changes nothing takes no entry")
	toA.Close()
	require.NoError(t, a.stop())
	require.NoError(t, os.RemoveAll(filepath.Join(a.dir, Dir)))
	for _, g := range []*running{b, start(t, c, settings{dir: a.dir})} {
		committed := kt.Do[*kmsg.OffsetFetchResponse](g.dial(), kt.Committed("g", "t", 0)).Topics[0].Partitions[0]
		require.Equal(t, "2 note", fmt.Sprint(committed.Offset, " ", *committed.Metadata))
		require.Equal(t, []string{"a", "b", "c"}, g.topic())
	}
}

func TestOfTwoGatewaysOneMakesATopic(t *testing.T) {
	c := startCluster(t, apitest.Options{Replicas: 1})
	a, b := start(t, c, settings{}).dial(), start(t, c, settings{}).dial()
	for i := range 10 {
		first, second := kt.Send[*kmsg.CreateTopicsResponse](a, kt.CreateTopic(fmt.Sprint(i), 2)), kt.Send[*kmsg.CreateTopicsResponse](b, kt.CreateTopic(fmt.Sprint(i), 3))
		require.ElementsMatch(t, []int16{0, errcode.TopicAlreadyExists}, []int16{first().Topics[0].ErrorCode, second().Topics[0].ErrorCode})
	}
}

func TestFiveBatchesSentToTwoGatewaysAtOnceLandOnce(t *testing.T) {
	c := startCluster(t, apitest.Options{Replicas: 1})
	a, b := start(t, c, settings{}), start(t, c, settings{})
	p := newProducer(a.dial())
	var answers []func() outcome
	for _, to := range []*kt.Conn{a.dial(), b.dial()} {
		for i := range int32(5) {
			answers = append(answers, sendProduce(to, values(at(p, 2*i), fmt.Sprint(2*i), fmt.Sprint(2*i+1))))
		}
	}
	for i, answer := range answers {
		require.Equal(t, outcome{0, int64(i % 5 * 2)}, answer())
	}
	entries := len(c.Texts())
	require.Equal(t, outcome{0, 8}, produce(start(t, c, settings{}).dial(), at(p, 8), "8", "9"))
	require.Len(t, c.Texts(), entries, "a retry that is known takes no entry")
	require.Equal(t, outcome{errcode.OutOfOrderSequenceNumber, -1}, produce(a.dial(), at(p, 11), "gap"))
	require.Equal(t, strings.Split("0123456789", ""), b.topic())
}

func TestAnUnknownOutcomeIsRetriable(t *testing.T) {
	c := startCluster(t, apitest.Options{Replicas: 1})
	g := start(t, c, settings{})
	conn := g.dial()
	p := newProducer(conn)
	// The replica orders the request, and says nothing.
	c.Replicas[0].Misbehave(apitest.Fault{Order: func(r *wire.Request) *ledger.Result {
		c.Order(r)
		return nil
	}})
	r := values(p, "a")
	r.TimeoutMillis = 1
	require.Equal(t, outcome{errcode.RequestTimedOut, -1}, sendProduce(conn, r)())
	require.Equal(t, outcome{0, 0}, produce(g.dial(), p, "a"))
	require.Equal(t, []string{"a"}, g.topic())
}

func TestAFailedLookupGivesNoOffset(t *testing.T) {
	c := startCluster(t, apitest.Options{Replicas: 1})
	g := start(t, c, settings{})
	produce(g.dial(), kt.Nobody, "a")
	c.Replicas[0].Stop()
	offsets := kt.Send[*kmsg.ListOffsetsResponse](g.dial(), kt.ListOffsets("t", 0, -2))
	committed := kt.Send[*kmsg.OffsetFetchResponse](g.dial(), kt.Committed("g", "t", 0))
	beyond := kt.Send[*kmsg.FetchResponse](g.dial(), kt.Fetch("t", 0, 5))
	metadata := kt.Send[*kmsg.MetadataResponse](g.dial(), kt.Metadata("other", false))
	require.NotEmpty(t, fetch(g.dial(), 0).RecordBatches, "what is indexed can be read")
	offset := offsets().Topics[0].Partitions[0]
	require.Equal(t, outcome{errcode.NotLeaderOrFollower, -1}, outcome{offset.ErrorCode, offset.Offset})
	require.Equal(t, errcode.CoordinatorLoadInProgress, committed().Topics[0].Partitions[0].ErrorCode)
	require.Equal(t, errcode.NotLeaderOrFollower, beyond().Topics[0].Partitions[0].ErrorCode)
	require.Equal(t, errcode.LeaderNotAvailable, metadata().Topics[0].ErrorCode)
}

func TestALyingReplicaHidesAndAltersNothing(t *testing.T) {
	c := startCluster(t, apitest.Options{})
	conn := start(t, c, settings{}).dial()
	produce(conn, kt.Nobody, "a")
	stale := c.Stale()
	produce(conn, kt.Nobody, "b")
	for _, lie := range []apitest.Fault{stale, {State: func(s apitest.State) *apitest.State {
		s.Entries = slices.Clone(s.Entries)
		s.Entries[0] = []byte("no envelope")
		return &s
	}}} {
		c.Replicas[0].Misbehave(lie)
		require.Equal(t, []string{"a", "b"}, start(t, c, settings{}).topic())
	}
}

func TestARefusedBatchHarmsNoOther(t *testing.T) {
	c := startCluster(t, apitest.Options{Check: func(entry []byte) error {
		if strings.HasSuffix(string(entry), "bad") {
			return errors.New("bad")
		}
		return nil
	}})
	g := start(t, c, settings{})
	conn := g.dial()
	var answers []func() outcome
	for _, value := range []string{"a", "bad", "b", "bad", "c", strings.Repeat("x", wire.MaxEntryBytes), "d"} {
		answers = append(answers, sendProduce(conn, values(kt.Nobody, value)))
	}
	refused := outcome{errcode.PolicyViolation, -1}
	for i, want := range []outcome{{0, 0}, refused, {0, 1}, refused, {0, 2}, {errcode.MessageTooLarge, -1}, {0, 3}} {
		require.Equal(t, want, answers[i]())
	}
}

func TestAcks0GetsNoResponse(t *testing.T) {
	conn := start(t, startCluster(t, apitest.Options{Replicas: 1}), settings{}).dial()
	r := values(kt.Nobody, "a")
	r.Acks = 0
	sendProduce(conn, r)
	require.Equal(t, outcome{0, 1}, end(conn))
}

func TestAFetchWaitsForRecords(t *testing.T) {
	g := start(t, startCluster(t, apitest.Options{Replicas: 1}), settings{})
	produce(g.dial(), kt.Nobody, "a")
	r := kt.Fetch("t", 0, 1)
	r.MinBytes, r.MaxWaitMillis, r.MaxBytes = 1, 30_000, 1
	waiting := kt.Send[*kmsg.FetchResponse](g.dial(), r)
	produce(g.dial(), kt.Nobody, "larger than the limit")
	require.Len(t, kt.Records(t, waiting().Topics[0].Partitions[0].RecordBatches, 1), 1)
}
