package kafkatest

import "github.com/twmb/franz-go/pkg/kmsg"

// The requests here are about one partition, in the newest version that the gateway serves.

// Produce waits for all replicas.
func Produce(topic string, partition int32, batch []byte) *kmsg.ProduceRequest {
	return &kmsg.ProduceRequest{Version: 9, Acks: -1, TimeoutMillis: 30_000, Topics: []kmsg.ProduceRequestTopic{
		{Topic: topic, Partitions: []kmsg.ProduceRequestTopicPartition{{Partition: partition, Records: batch}}},
	}}
}

// Fetch does not wait.
func Fetch(topic string, partition int32, offset int64) *kmsg.FetchRequest {
	r, p := kmsg.NewPtrFetchRequest(), kmsg.NewFetchRequestTopicPartition()
	p.Partition, p.FetchOffset, p.PartitionMaxBytes = partition, offset, 1<<20
	r.Version, r.ReplicaID, r.Topics = 12, -1, []kmsg.FetchRequestTopic{{Topic: topic, Partitions: []kmsg.FetchRequestTopicPartition{p}}}
	return r
}

// ListOffsets looks up a time, or -1 for the end and -2 for the start.
func ListOffsets(topic string, partition int32, timestamp int64) *kmsg.ListOffsetsRequest {
	return &kmsg.ListOffsetsRequest{Version: 6, ReplicaID: -1, Topics: []kmsg.ListOffsetsRequestTopic{
		{Topic: topic, Partitions: []kmsg.ListOffsetsRequestTopicPartition{{Partition: partition, CurrentLeaderEpoch: -1, Timestamp: timestamp}}},
	}}
}

// Metadata asks about one topic.
func Metadata(topic string, create bool) *kmsg.MetadataRequest {
	return &kmsg.MetadataRequest{Version: 9, AllowAutoTopicCreation: create, Topics: []kmsg.MetadataRequestTopic{{Topic: &topic}}}
}

// CreateTopic asks for one replica.
func CreateTopic(topic string, partitions int32, configs ...kmsg.CreateTopicsRequestTopicConfig) *kmsg.CreateTopicsRequest {
	return &kmsg.CreateTopicsRequest{Version: 6, TimeoutMillis: 30_000, Topics: []kmsg.CreateTopicsRequestTopic{
		{Topic: topic, NumPartitions: partitions, ReplicationFactor: 1, Configs: configs},
	}}
}

// Commit is from outside any generation.
func Commit(group, topic string, partition int32, offset int64, metadata string) *kmsg.OffsetCommitRequest {
	return &kmsg.OffsetCommitRequest{Version: 8, Group: group, Generation: -1, Topics: []kmsg.OffsetCommitRequestTopic{
		{Topic: topic, Partitions: []kmsg.OffsetCommitRequestTopicPartition{{Partition: partition, Offset: offset, LeaderEpoch: -1, Metadata: &metadata}}},
	}}
}

// Committed asks for a group's commit.
func Committed(group, topic string, partition int32) *kmsg.OffsetFetchRequest {
	return &kmsg.OffsetFetchRequest{Version: 7, Group: group, Topics: []kmsg.OffsetFetchRequestTopic{{Topic: topic, Partitions: []int32{partition}}}}
}

// Join is a consumer's, with a session of 10 s, and 30 s to rebalance.
func Join(group, member string, protocols ...string) *kmsg.JoinGroupRequest {
	r := &kmsg.JoinGroupRequest{Version: 7, Group: group, MemberID: member, SessionTimeoutMillis: 10_000, RebalanceTimeoutMillis: 30_000, ProtocolType: "consumer"}
	for _, name := range protocols {
		r.Protocols = append(r.Protocols, kmsg.JoinGroupRequestProtocol{Name: name, Metadata: []byte(name)})
	}
	return r
}
