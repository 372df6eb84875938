package broker

import (
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
)

// The scan that bounds a Produce must see the same records as kmsg does.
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
		c := &call{conn: &conn{Server: new(Server)}}
		body, err := c.decodeHeader(data)
		if err == nil {
			_, err = c.decodeBody(body)
		}
		if produce, isProduce := c.request.(*kmsg.ProduceRequest); isProduce && err == nil {
			size, _ := scanProduce(produce, body)
			for _, topic := range produce.Topics {
				for _, partition := range topic.Partitions {
					size += len(partition.Records)
				}
			}
			require.Equal(t, len(body), size)
		}
	})
}
