//go:build interop

package kafka_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	. "github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest" //nolint:revive,staticcheck // Every line uses it.
)

// A side makes seeded calls of one broker. It describes each answer without the ids that brokers choose freely.
type side struct {
	*rand.Rand
	t         *testing.T
	conn      *Conn
	prefix    string
	producers [2]int64
	sent      map[string][]sentBatch // by producer and partition
	members   map[string]membership  // by group
}

type sentBatch struct {
	data []byte
	next int32
}

type membership struct {
	id         string
	generation int32
}

func TestRandomCallsGetTheAnswersOfKfake(t *testing.T) {
	fake, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.AllowAutoTopicCreation(), kfake.DefaultNumPartitions(1))
	require.NoError(t, err)
	defer fake.Close()
	g := startCluster(t, 1).startGateway()
	calls := []func(*side) string{
		(*side).create, (*side).metadata, (*side).produce, (*side).produce, (*side).produceOnce, (*side).produceOnce, (*side).fetch, (*side).fetch,
		(*side).listOffsets, (*side).commit, (*side).committed, (*side).join, (*side).heartbeat, (*side).leave, (*side).describe,
	}
	for seed := range uint64(20) {
		ours, theirs := newSide(t, g.address, seed), newSide(t, fake.ListenAddrs()[0], seed)
		for step, choices := 0, rand.New(rand.NewPCG(seed, 1)); step < 200; step++ {
			call := calls[choices.IntN(len(calls))]
			if expected, actual := call(theirs), call(ours); expected != actual {
				t.Errorf("seed %d, step %d:\nkfake:   %s\ngateway: %s", seed, step, expected, actual)
				break
			}
		}
	}
}

func newSide(t *testing.T, address string, seed uint64) *side {
	s := &side{Rand: rand.New(rand.NewPCG(seed, 0)), t: t, conn: Dial(t, address), prefix: fmt.Sprint("s", seed, "-"), sent: map[string][]sentBatch{}, members: map[string]membership{}}
	for i := range s.producers {
		s.producers[i] = Do[*kmsg.InitProducerIDResponse](s.conn, &kmsg.InitProducerIDRequest{Version: int16(s.IntN(5)), ProducerID: -1, ProducerEpoch: -1}).ProducerID
	}
	return s
}

func (s *side) topic() string    { return fmt.Sprint(s.prefix, s.IntN(3)) }
func (s *side) group() string    { return fmt.Sprint(s.prefix, "group", s.IntN(2)) }
func (s *side) partition() int32 { return int32(s.IntN(5) / 2) }

// ask sends a request in one of the versions that the gateway serves.
func ask[R kmsg.Response](s *side, request kmsg.Request, oldest int16) R {
	request.SetVersion(oldest + int16(s.IntN(int(request.GetVersion()-oldest+1))))
	return Do[R](s.conn, request)
}

func (s *side) create() string {
	r := CreateTopic(s.topic(), int32(s.IntN(4)))
	r.ValidateOnly = s.IntN(4) == 0
	if Do[*kmsg.MetadataResponse](s.conn, Metadata(r.Topics[0].Topic, false)).Topics[0].ErrorCode == 0 {
		r.Topics[0].NumPartitions = 1 // of two faults, either may be named
	}
	return fmt.Sprint("create ", ask[*kmsg.CreateTopicsResponse](s, r, 1).Topics[0].ErrorCode)
}

func (s *side) metadata() string {
	topic := ask[*kmsg.MetadataResponse](s, Metadata(s.topic(), s.IntN(4) == 0), 4).Topics[0]
	return fmt.Sprint("metadata ", topic.ErrorCode, len(topic.Partitions))
}

func (s *side) bytes() []byte {
	return [][]byte{nil, {}, []byte("a"), fmt.Append(nil, s.Uint64())}[s.IntN(4)]
}

func (s *side) records() []Record {
	records := make([]Record, 1+s.IntN(5))
	for i := range records {
		records[i] = Record{Timestamp: 2e12 + s.Int64N(100), Key: s.bytes(), Value: s.bytes()}
		for range s.IntN(3) {
			records[i].Headers = append(records[i].Headers, kmsg.Header{Key: string(s.bytes()), Value: s.bytes()})
		}
	}
	return records
}

// send asks for the topic first, as clients do. Without that only the gateway would make it.
func (s *side) send(topic string, partition int32, batch []byte) kmsg.ProduceResponseTopicPartition {
	Do[*kmsg.MetadataResponse](s.conn, Metadata(topic, true))
	answer := ask[*kmsg.ProduceResponse](s, Produce(topic, partition, batch), 3).Topics[0].Partitions[0]
	if answer.ErrorCode != 0 {
		answer.BaseOffset = -1
	}
	return answer
}

func (s *side) produce() string {
	batch := Batch(Nobody, 0, s.records()...)
	if s.IntN(10) == 0 {
		batch[len(batch)-1]++
	}
	answer := s.send(s.topic(), s.partition(), batch)
	return fmt.Sprint("produce ", answer.ErrorCode, answer.BaseOffset)
}

// produceOnce sends a producer's next batch, an earlier one again, or one after a gap.
func (s *side) produceOnce() string {
	who, topic, partition, records := s.IntN(2), s.topic(), s.partition(), s.records()
	key, from := fmt.Sprint(who, topic, partition), Producer{ID: s.producers[who]}
	sent := s.sent[key]
	if len(sent) > 0 {
		switch from.Sequence = sent[len(sent)-1].next; s.IntN(4) {
		case 0:
			answer := s.send(topic, partition, sent[s.IntN(len(sent))].data)
			return fmt.Sprint("retry ", answer.ErrorCode, answer.BaseOffset)
		case 1:
			from.Sequence += 1 + s.Int32N(3)
		}
	}
	batch := Batch(from, 0, records...)
	answer := s.send(topic, partition, batch)
	if answer.ErrorCode == 0 {
		s.sent[key] = append(sent, sentBatch{batch, from.Sequence + int32(len(records))})
	}
	return fmt.Sprint("produce once ", answer.ErrorCode, answer.BaseOffset)
}

func (s *side) fetch() string {
	offset := s.Int64N(20)
	answer := ask[*kmsg.FetchResponse](s, Fetch(s.topic(), s.partition(), offset), 4).Topics[0].Partitions[0]
	if answer.ErrorCode != 0 {
		return fmt.Sprint("fetch ", answer.ErrorCode)
	}
	return fmt.Sprintf("fetch %d %d %d %#v", answer.HighWatermark, answer.LastStableOffset, answer.LogStartOffset, Records(s.t, answer.RecordBatches, offset))
}

func (s *side) listOffsets() string {
	timestamp := []int64{-2, -1, 0, 2e12 + s.Int64N(110), 2e12 + 90 + s.Int64N(10)}[s.IntN(5)]
	answer := ask[*kmsg.ListOffsetsResponse](s, ListOffsets(s.topic(), s.partition(), timestamp), 1).Topics[0].Partitions[0]
	return fmt.Sprint("offset at ", timestamp, answer.ErrorCode, answer.Offset, answer.Timestamp)
}

// member returns the group's one member, or at times a stranger or a stale generation.
func (s *side) member(group string) membership {
	m, joined := s.members[group]
	if choice := s.IntN(6); !joined || choice == 0 {
		return membership{"stranger", 1}
	} else if choice == 1 {
		m.generation++
	}
	return m
}

// memberCode hides one difference. Of a group that it does not know kfake says just that. The
// gateway says that the member is unknown, which makes clients join again after its restart.
func memberCode(code int16) int16 {
	if code == kerr.GroupIDNotFound.Code {
		return kerr.UnknownMemberID.Code
	}
	return code
}

func (s *side) commit() string {
	r := Commit(s.group(), s.topic(), 0, s.Int64N(4), string(s.bytes()))
	if _, joined := s.members[r.Group]; joined && s.IntN(4) > 0 {
		m := s.member(r.Group)
		r.MemberID, r.Generation = m.id, m.generation
	}
	Do[*kmsg.MetadataResponse](s.conn, Metadata(r.Topics[0].Topic, true))
	return fmt.Sprint("commit ", ask[*kmsg.OffsetCommitResponse](s, r, 2).Topics[0].Partitions[0].ErrorCode)
}

func (s *side) committed() string {
	response := ask[*kmsg.OffsetFetchResponse](s, Committed(s.group(), s.topic(), 0), 1)
	if len(response.Topics) == 0 || response.Topics[0].Partitions[0].Offset == -1 {
		return "no commit" // kfake lists no partitions for a group that it does not know
	}
	answer := response.Topics[0].Partitions[0]
	return fmt.Sprint("committed ", response.ErrorCode, answer.ErrorCode, answer.Offset, *answer.Metadata)
}

// join makes a new generation of one member, with new metadata each time.
func (s *side) join() string {
	group := s.group()
	r := Join(group, s.members[group].id, "range")
	r.Protocols[0].Metadata = fmt.Append(nil, s.Uint64())
	joined := ask[*kmsg.JoinGroupResponse](s, r, 1) // version 0 has no rebalance timeout, so kfake drops its member at once
	firstCode := joined.ErrorCode
	if r.MemberID = joined.MemberID; firstCode != 0 {
		joined = Do[*kmsg.JoinGroupResponse](s.conn, r)
	}
	require.Zero(s.t, joined.ErrorCode)
	s.members[group] = membership{joined.MemberID, joined.Generation}
	synced := ask[*kmsg.SyncGroupResponse](s, &kmsg.SyncGroupRequest{
		Version: 5, Group: group, MemberID: joined.MemberID, Generation: joined.Generation, ProtocolType: &r.ProtocolType, Protocol: joined.Protocol,
		GroupAssignment: []kmsg.SyncGroupRequestGroupAssignment{{MemberID: joined.MemberID, MemberAssignment: fmt.Append(nil, s.Uint64())}},
	}, 0)
	return fmt.Sprint("join ", firstCode, joined.Generation, *joined.Protocol, joined.LeaderID == joined.MemberID,
		len(joined.Members), string(joined.Members[0].ProtocolMetadata), synced.ErrorCode, string(synced.MemberAssignment))
}

func (s *side) heartbeat() string {
	group := s.group()
	m := s.member(group)
	r := &kmsg.HeartbeatRequest{Version: 4, Group: group, MemberID: m.id, Generation: m.generation}
	return fmt.Sprint("heartbeat ", memberCode(ask[*kmsg.HeartbeatResponse](s, r, 0).ErrorCode))
}

func (s *side) leave() string {
	group := s.group()
	id := s.member(group).id
	response := ask[*kmsg.LeaveGroupResponse](s, &kmsg.LeaveGroupRequest{Version: 4, Group: group, MemberID: id, Members: []kmsg.LeaveGroupRequestMember{{MemberID: id}}}, 0)
	code := response.ErrorCode
	for _, m := range response.Members {
		code = max(code, m.ErrorCode)
	}
	if code == 0 {
		delete(s.members, group)
	}
	return fmt.Sprint("leave ", memberCode(code))
}

func (s *side) describe() string {
	group := s.group()
	described := ask[*kmsg.DescribeGroupsResponse](s, &kmsg.DescribeGroupsRequest{Version: 5, Groups: []string{group}}, 0).Groups[0]
	listed := slices.ContainsFunc(ask[*kmsg.ListGroupsResponse](s, &kmsg.ListGroupsRequest{Version: 4}, 0).Groups, func(g kmsg.ListGroupsResponseGroup) bool { return g.Group == group })
	text := fmt.Sprint("describe ", described.ErrorCode, described.State, listed)
	for _, m := range described.Members {
		text += fmt.Sprint(described.ProtocolType, described.Protocol, m.ClientID, string(m.ProtocolMetadata), string(m.MemberAssignment))
	}
	return text
}
