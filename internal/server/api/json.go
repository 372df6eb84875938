package api

import (
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/carousel-log/carousel/internal/base/textfile"
)

// strictJSON differs from Connect's own codec in three ways. It refuses unknown
// fields, since a mistyped idempotency key would be dropped unnoticed; it writes
// zeros out; and it reads a body as an editor may have saved it.
type strictJSON string

func (name strictJSON) Name() string { return string(name) }

func (strictJSON) Marshal(message any) ([]byte, error) {
	text, err := protojson.MarshalOptions{EmitDefaultValues: true}.Marshal(message.(proto.Message))
	return append(text, '\n'), err
}

func (strictJSON) Unmarshal(saved []byte, message any) error {
	text, err := textfile.Decode(saved)
	if err != nil || len(text) == 0 {
		return err
	}
	return protojson.Unmarshal(text, message.(proto.Message))
}
