package batch

import (
	"bytes"
	"errors"
	"hash/crc32"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	"github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
)

var sample = []kafkatest.Record{
	{Offset: 0, Timestamp: 50, Key: []byte{}, Headers: []kmsg.Header{{Key: "b", Value: []byte("1")}, {Key: "a"}, {Key: "b", Value: []byte{}}}},
	{Offset: 1, Timestamp: 1 << 45, Value: []byte{}},
	{Offset: 2, Timestamp: 7, Key: []byte("k"), Value: []byte("v")},
}

// rebuild passes records through a Reader and a Builder.
func rebuild(r *Reader, data []byte) ([]byte, error) {
	var b Builder
	err := r.Read(data, func(record *envelope.Record) error {
		b.Add(record)
		return nil
	})
	return b.Finish(nil, 0), err
}

func codeOf(t *testing.T, data []byte) int16 {
	_, err := rebuild(new(Reader), data)
	cause, coded := errors.AsType[*errcode.Error](err)
	require.True(t, coded, "%v", err)
	return cause.Code
}

func message(attributes int8, value []byte) []byte {
	m := kmsg.MessageV1{Magic: 1, Attributes: attributes, Timestamp: 9, Value: value}
	body := m.AppendTo(nil)[16:]
	m.MessageSize, m.CRC = int32(len(body)+4), int32(crc32.ChecksumIEEE(body))
	return m.AppendTo(nil)
}

func TestEveryCodecKeepsEveryField(t *testing.T) {
	var r Reader
	for codec := range int16(5) {
		built, err := rebuild(&r, kafkatest.Batch(kafkatest.Nobody, codec, sample...))
		require.NoError(t, err)
		require.True(t, IsAt(built, 0))
		require.Equal(t, sample, kafkatest.Records(t, built, 0))
	}
}

func TestMessageSets(t *testing.T) {
	wrapped := message(codecGzip, kafkatest.Compress(codecGzip, append(message(0, []byte("a")), message(0, nil)...)))
	built, err := rebuild(new(Reader), wrapped)
	require.NoError(t, err)
	require.Equal(t, []kafkatest.Record{{Timestamp: 9, Value: []byte("a")}, {Offset: 1, Timestamp: 9}}, kafkatest.Records(t, built, 0))
	require.Equal(t, errcode.CorruptMessage, codeOf(t, message(codecGzip, kafkatest.Compress(codecGzip, wrapped))))
}

func TestExpansionIsBounded(t *testing.T) {
	for codec := int16(codecGzip); codec <= codecZstd; codec++ {
		_, err := rebuild(new(Reader), kafkatest.Batch(kafkatest.Nobody, codec, kafkatest.Record{Value: make([]byte, MaxBytes-20)}))
		require.NoError(t, err, "codec %d", codec)
		for _, size := range []int{MaxBytes, 2 * MaxBytes} {
			require.Equal(t, errcode.MessageTooLarge, codeOf(t, kafkatest.Batch(kafkatest.Nobody, codec, kafkatest.Record{Value: make([]byte, size)})), "codec %d", codec)
		}
	}
}

func TestBadBatchesGetKafkasCodes(t *testing.T) {
	good := func() []byte { return kafkatest.Batch(kafkatest.Nobody, 0, sample...) }
	set := func(at int, to byte) []byte {
		data := good()
		data[at] = to
		return data
	}
	for want, batches := range map[int16][][]byte{
		errcode.CorruptMessage: {
			nil, good()[:70], set(70, 0xee), set(magicAt, 3), append(good(), good()...), kafkatest.Seal(append(good(), 0)),
			kafkatest.Seal(set(headerBytes-1, 4)), kafkatest.Seal(set(22, codecZstd)), kafkatest.Seal(set(headerBytes+3, 2)),
		},
		errcode.UnsupportedCompressionType: {kafkatest.Seal(set(22, 5))},
		errcode.InvalidRecord:              {kafkatest.Batch(kafkatest.Nobody, 0), kafkatest.Batch(kafkatest.Producer{ID: 1, Sequence: -1}, 0, sample...)},
		ErrTransaction.Code:                {kafkatest.Seal(set(22, transactionalBit)), kafkatest.Seal(set(22, controlBit))},
	} {
		for i, data := range batches {
			require.Equal(t, want, codeOf(t, data), "case %d", i)
		}
	}
}

// What is accepted makes a valid envelope, and kmsg reads it as we do.
func FuzzRead(f *testing.F) {
	for codec := range int16(5) {
		f.Add(kafkatest.Batch(kafkatest.Producer{ID: 3}, codec, sample...))
		f.Add(message(int8(codec), kafkatest.Compress(codec, message(0, []byte("a")))))
	}
	var r Reader
	f.Fuzz(func(t *testing.T, data []byte) {
		if len(data) >= headerBytes && data[magicAt] == 2 {
			data = kafkatest.Seal(bytes.Clone(data))
		}
		count := 0
		err := r.Read(data, func(record *envelope.Record) error {
			record.Topic, count = "t", count+1
			require.True(t, new(envelope.Envelope).Decode(record.Append(nil)))
			return nil
		})
		if err == nil {
			built, _ := rebuild(&r, data)
			require.Len(t, kafkatest.Records(t, built, 0), count)
		}
	})
}
