package broker

import (
	"bytes"
	"encoding/binary"
	"io"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
)

// The scan of a Produce must see the same records as kmsg does.
func FuzzDecode(f *testing.F) {
	for key, api := range apis {
		for version := api.oldest; version <= api.newest; version++ {
			request := key.Request()
			if key == kmsg.Produce {
				request = kafkatest.Produce("t", 0, []byte("records"))
			}
			request.SetVersion(version)
			f.Add(kafkatest.Frame(request, 1)[4:])
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		c, s := new(call), scannerOf(data)
		if _, err := c.scan(s); err != nil || c.request.Key() != kmsg.Produce.Int16() {
			return
		}
		header, whole := newScanner(s.request, maxFieldBytes), &kmsg.ProduceRequest{Version: c.request.GetVersion()}
		require.NoError(t, new(call).scanHeader(header))
		require.NoError(t, whole.ReadFrom(data[header.at:]))
		for _, topic := range whole.Topics {
			for _, partition := range topic.Partitions {
				records, _ := io.ReadAll(c.batches[0])
				require.Equal(t, string(partition.Records), string(records))
				c.batches = c.batches[1:]
			}
		}
		require.Empty(t, c.batches)
	})
}

// kmsg allocates for as many items as a list claims, so it must not see such a request.
func TestAListThatClaimsTooMuchTakesNoMemory(t *testing.T) {
	const claimed = maxFieldBytes/2 - 100
	fetch := kafkatest.Fetch("t", 0, 0)
	fetch.Topics[0].Partitions = nil
	frame := kafkatest.Frame(fetch, 1)[4:]
	partitions := bytes.LastIndexByte(frame, 't') + 1
	for name, data := range map[string][]byte{
		"topics":     kafkatest.Frame(&kmsg.MetadataRequest{Version: 9, Topics: make([]kmsg.MetadataRequestTopic, claimed)}, 1)[4:],
		"partitions": append(binary.AppendUvarint(frame[:partitions], 2*claimed), make([]byte, 2*claimed)...),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := new(call).scan(scannerOf(data))
		runtime.ReadMemStats(&after)
		require.Error(t, err, name)
		require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(4*maxFieldBytes), name)
	}
}

func scannerOf(data []byte) *scanner {
	return newScanner(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), maxFieldBytes)
}
