package broker

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
)

const (
	commitTimeout = 5 * time.Second
	// maxListBytes bounds an answer that lists commits or groups.
	maxListBytes = 12 << 20
)

var errLongList = fmt.Errorf("the answer would take more than %d bytes", maxListBytes)

func (c *call) offsetCommit(r *kmsg.OffsetCommitRequest) (kmsg.Response, error) {
	var commits []envelope.Commit
	for _, topic := range r.Topics {
		for _, p := range topic.Partitions {
			commits = append(commits, envelope.Commit{Group: r.Group, Topic: topic.Topic, Partition: p.Partition, Offset: p.Offset, Metadata: orEmpty(p.Metadata)})
		}
	}
	response, codes := kmsg.NewPtrOffsetCommitResponse(), c.commit(r, commits)
	for _, topic := range r.Topics {
		answers := kmsg.OffsetCommitResponseTopic{Topic: topic.Topic}
		for _, p := range topic.Partitions {
			answers.Partitions, codes = append(answers.Partitions, kmsg.OffsetCommitResponseTopicPartition{Partition: p.Partition, ErrorCode: codes[0]}), codes[1:]
		}
		response.Topics = append(response.Topics, answers)
	}
	return response, nil
}

// commit returns a code for each commit. Consumers commit on a timer, so it
// appends nothing if the log says the same already.
func (c *call) commit(r *kmsg.OffsetCommitRequest, commits []envelope.Commit) []int16 {
	if !c.mayWrite {
		return slices.Repeat([]int16{errcode.GroupAuthorizationFailed}, len(commits))
	}
	codes, changes := c.review(commits)
	if !changes || slices.Contains(codes, errcode.UnknownTopicOrPartition) {
		if c.sync() != nil {
			return slices.Repeat([]int16{errcode.CoordinatorLoadInProgress}, len(commits))
		}
		codes, changes = c.review(commits)
	}
	code := c.groups.MayCommit(r)
	if code == errcode.None && changes {
		code = c.writeCommits(commits, codes)
	}
	for i := range codes {
		if codes[i] == errcode.None {
			codes[i] = code
		}
	}
	return codes
}

// review returns why each commit is refused, and whether one of the others is news.
func (c *call) review(commits []envelope.Commit) (codes []int16, changes bool) {
	codes = make([]int16, len(commits))
	for i, commit := range commits {
		partitions, err := c.Index.Partitions(commit.Topic)
		switch {
		case err != nil:
			codes[i] = errcode.CoordinatorNotAvailable
		case commit.Partition < 0 || commit.Partition >= partitions:
			codes[i] = errcode.UnknownTopicOrPartition
		case len(commit.Metadata) > envelope.MaxMetadataBytes:
			codes[i] = errcode.OffsetMetadataTooLarge
		case !changes:
			latest, err := c.Index.Commit(commit.Group, commit.Topic, commit.Partition)
			changes = err != nil || latest != commit
		}
	}
	return codes, changes
}

func (c *call) writeCommits(commits []envelope.Commit, codes []int16) int16 {
	var entries [][]byte
	bytes := 0
	for i, commit := range commits {
		if codes[i] != errcode.None {
			continue
		}
		entries = append(entries, commit.Append(nil))
		if bytes += len(entries[len(entries)-1]); bytes > 2*maxFieldBytes {
			return errcode.InvalidCommitOffsetSize
		}
	}
	ctx, cancel := context.WithTimeout(c.ctx, commitTimeout)
	defer cancel()
	if _, err := c.write(ctx, entries...); err != nil {
		return c.explain(err, errcode.CoordinatorLoadInProgress).Code
	}
	return errcode.None
}

// offsetFetch fails if the index may be behind, since a consumer would take "no commit" as the cue to start over.
func (c *call) offsetFetch(r *kmsg.OffsetFetchRequest) (kmsg.Response, error) {
	response := kmsg.NewPtrOffsetFetchResponse()
	if c.sync() != nil {
		response.ErrorCode = errcode.CoordinatorLoadInProgress
	}
	return response, c.list(func() (bytes int, err error) {
		add := func(commit envelope.Commit) bool {
			addCommit(response, commit)
			bytes += 64 + len(commit.Metadata)
			return bytes <= maxListBytes
		}
		if r.Topics == nil && response.ErrorCode == errcode.None {
			err = c.Index.Commits(r.Group, add)
		} else {
			err = c.namedCommits(r, add)
		}
		if bytes > maxListBytes {
			return 0, errLongList
		}
		return bytes, err
	})
}

func (c *call) namedCommits(r *kmsg.OffsetFetchRequest, visit func(envelope.Commit) bool) error {
	for _, topic := range r.Topics {
		for _, partition := range topic.Partitions {
			if commit, err := c.Index.Commit(r.Group, topic.Topic, partition); err != nil || !visit(commit) {
				return err
			}
		}
	}
	return nil
}

func addCommit(response *kmsg.OffsetFetchResponse, commit envelope.Commit) {
	if last := len(response.Topics) - 1; last < 0 || response.Topics[last].Topic != commit.Topic {
		response.Topics = append(response.Topics, kmsg.OffsetFetchResponseTopic{Topic: commit.Topic})
	}
	if response.ErrorCode != errcode.None {
		commit.Offset, commit.Metadata = -1, ""
	}
	topic := &response.Topics[len(response.Topics)-1]
	topic.Partitions = append(topic.Partitions, kmsg.OffsetFetchResponseTopicPartition{
		Partition: commit.Partition, Offset: commit.Offset, LeaderEpoch: -1, Metadata: new(commit.Metadata), ErrorCode: response.ErrorCode,
	})
}
