package index

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
	"github.com/carousel-log/carousel/internal/log/wire"
)

func open(t *testing.T, dir string) *Index {
	x, err := Open(dir, Options{})
	require.NoError(t, err)
	t.Cleanup(x.release)
	return x
}

func apply(t *testing.T, x *Index, entries ...[]byte) {
	var page wire.Entries
	for _, entry := range entries {
		require.NoError(t, page.Add(entry))
	}
	next, _, _ := x.Position()
	require.NoError(t, x.Apply(next, &page))
}

func readAll(t *testing.T, x *Index, topic string, partition int32) []kafkatest.Record {
	span, err := x.Span(topic, partition, 0, 1<<30, true)
	require.NoError(t, err)
	data, err := x.Read(&span)
	require.NoError(t, err)
	return kafkatest.Records(t, data, 0)
}

// produced returns a batch of producer 1, whose values are their numbers.
func produced(epoch int16, number, count int32) (entries [][]byte) {
	for i := range count {
		r := envelope.Record{Topic: "t", First: i == 0, Idempotent: true, Sequence: envelope.Sequence{Producer: 1, Epoch: epoch, Number: number + i}}
		r.Value = fmt.Append(nil, epoch, ".", number+i)
		entries = append(entries, r.Append(nil))
	}
	return entries
}

func TestAProducersRecordsCountOnceAndInOrder(t *testing.T) {
	x := open(t, t.TempDir())
	apply(t, x, slices.Concat(
		produced(0, 2, 1), // before its turn
		produced(0, 0, 2), produced(0, 0, 2), produced(0, 1, 3), produced(0, 2, 1),
		produced(1, 3, 1), // a new epoch starts at 0
		produced(1, 0, 1), produced(0, 3, 1), produced(1, 1, 2),
	)...)
	var values []string
	for _, r := range readAll(t, x, "t", 0) {
		values = append(values, string(r.Value))
	}
	require.Equal(t, "0.0 0.1 0.2 1.0 1.1 1.2", strings.Join(values, " "))
	offset, err := x.Produced("t", 0, envelope.Sequence{Producer: 1, Epoch: 1, Number: 1}, 2)
	require.NoError(t, err)
	require.EqualValues(t, 4, offset)
	_, err = x.Produced("t", 0, envelope.Sequence{Producer: 1, Epoch: 1, Number: 1}, 3)
	require.ErrorIs(t, err, ErrOutOfOrder)
	_, err = x.Produced("t", 0, envelope.Sequence{Producer: 1, Number: 2}, 1)
	require.ErrorIs(t, err, ErrFenced)
}

func randomLog(random *rand.Rand) (log [][]byte) {
	for index := range 400 {
		topic, partition := fmt.Sprint("t", random.IntN(2)), random.Int32N(3)
		r := envelope.Record{Topic: topic, Partition: partition, First: random.IntN(3) == 0, Timestamp: random.Int64N(1000) - 10, Value: fmt.Append(nil, index)}
		r.Idempotent, r.Sequence = random.IntN(2) == 0, envelope.Sequence{Producer: random.Int64N(2), Epoch: int16(index / 100), Number: random.Int32N(3)}
		entry := r.Append(nil)
		switch random.IntN(12) {
		case 0:
			entry = entry[:random.IntN(len(entry))]
		case 1:
			entry = (&envelope.Topic{Name: topic, Partitions: 1 + partition}).Append(nil)
		case 2:
			entry = (&envelope.Commit{Group: "g", Topic: topic, Partition: partition, Offset: int64(index)}).Append(nil)
		}
		log = append(log, entry)
	}
	return log
}

// describe returns all that an index says, and checks its lookups against its records.
func describe(t *testing.T, x *Index) (text []string) {
	topics, err := x.Topics()
	require.NoError(t, err)
	for _, topic := range topics {
		for p := range topic.Partitions {
			records := readAll(t, x, topic.Name, p)
			for offset, r := range records {
				index, _ := x.Locate(topic.Name, p, r.Offset)
				back, _ := x.OffsetOf(topic.Name, p, index)
				atTime, _, _ := x.OffsetAt(topic.Name, p, r.Timestamp)
				first := slices.IndexFunc(records, func(other kafkatest.Record) bool { return other.Timestamp >= r.Timestamp })
				require.Equal(t, fmt.Sprint(offset, offset, first, " ", string(r.Value)), fmt.Sprint(r.Offset, back, atTime, " ", index))
			}
			text = append(text, fmt.Sprint(topic, p, records))
		}
	}
	require.NoError(t, x.Commits("g", func(c envelope.Commit) bool {
		text = append(text, fmt.Sprint(c))
		return true
	}))
	return text
}

func TestTheIndexDependsOnNoPagesAndNoCrashes(t *testing.T) {
	for seed := range uint64(6) {
		random, dir := rand.New(rand.NewPCG(seed, 0)), t.TempDir()
		log, whole, x := randomLog(random), open(t, t.TempDir()), open(t, dir)
		apply(t, whole, log...)
		for next := uint64(0); next < uint64(len(log)); next, _, _ = x.Position() {
			switch apply(t, x, log[next:min(len(log), int(next)+1+random.IntN(5))]...); random.IntN(60) {
			case 0, 1:
				require.NoError(t, x.Checkpoint())
			case 2:
				x.release()
				x = open(t, dir)
			}
		}
		require.NotEmpty(t, describe(t, whole))
		require.Equal(t, describe(t, whole), describe(t, x), "seed %d", seed)
	}
}

func TestPartitionsAreBounded(t *testing.T) {
	x := open(t, t.TempDir())
	for i := range 100 {
		apply(t, x, (&envelope.Topic{Name: fmt.Sprint(i), Partitions: 1000}).Append(nil))
	}
	apply(t, x, produced(0, 0, 1)...)
	_, err := x.End("t", 0)
	require.ErrorIs(t, err, ErrUnknown)
}

func TestDamageIsNamedAndNeverServed(t *testing.T) {
	for name, damage := range map[string]func([]byte) []byte{
		recordsFile + " flipped": func(data []byte) []byte { return append(data[:len(data)-1], 1) },
		recordsFile + " moved":   func(data []byte) []byte { return append([]byte{0, 0, 0, 0, 0, 0, 0, 1}, data[8:]...) },
		recordsFile + " cut":     func(data []byte) []byte { return data[:10] },
		rowsFile + " cut":        func(data []byte) []byte { return data[:2*os.Getpagesize()] },
		rowsFile + " zeroed":     func(data []byte) []byte { return make([]byte, len(data)) },
	} {
		dir := t.TempDir()
		x := open(t, dir)
		apply(t, x, produced(0, 0, 3)...)
		require.NoError(t, x.Close())
		path := filepath.Join(dir, strings.Fields(name)[0])
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(path, damage(data), 0o600))
		if x, err = Open(dir, Options{}); err == nil {
			_, _, err = x.OffsetAt("t", 0, 0)
			x.release()
		}
		require.ErrorContains(t, err, "delete that directory", name)
	}
}

func TestAnIndexIsOfOneLog(t *testing.T) {
	dir := t.TempDir()
	x := open(t, dir)
	apply(t, x, nil)
	require.NoError(t, x.Close())
	_, err := Open(dir, Options{Cluster: digest.Digest{1}})
	require.ErrorContains(t, err, "is of the cluster")
	_, err = Open(dir, Options{Start: new(uint64(5))})
	require.ErrorContains(t, err, "starts at entry 0, not at 5")
}
