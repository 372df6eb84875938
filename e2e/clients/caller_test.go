//go:build linux

package clients

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net/http"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/carousel-log/carousel/internal/rpc"
)

const (
	asJSON  = "application/json"
	asProto = "application/proto"
	asGRPC  = "application/grpc"
)

// A caller is a stock HTTP client.
type caller struct {
	*http.Client
	url, token string
}

// caller speaks one version of HTTP, on connections of its own.
func (s *server) caller(b *testing.B, token string, version int) caller {
	transport := &http.Transport{
		TLSClientConfig: s.security.Clone(), Protocols: new(http.Protocols),
		HTTP2: &http.HTTP2Config{MaxReceiveBufferPerStream: 64 << 10},
	}
	transport.Protocols.SetHTTP1(version == 1)
	transport.Protocols.SetHTTP2(version == 2)
	transport.Protocols.SetUnencryptedHTTP2(version == 2)
	b.Cleanup(transport.CloseIdleConnections)
	return caller{&http.Client{Transport: transport}, s.url, token}
}

// open returns once the answer begins.
func (c caller) open(ctx context.Context, path, kind string, body io.Reader) (*http.Response, error) {
	method := http.MethodPost
	if body == nil {
		method = http.MethodGet
	}
	request, err := http.NewRequestWithContext(ctx, method, c.url+path, body)
	if err != nil {
		return nil, err
	}
	request.Header = http.Header{"Authorization": {"Bearer " + c.token}, "Content-Type": {kind}}
	return c.Do(request)
}

// call fails unless the answer is a success.
func (c caller) call(ctx context.Context, path, kind string, body io.Reader) error {
	response, err := c.open(ctx, path, kind, body)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err == nil && (response.StatusCode != http.StatusOK || kind == asGRPC && response.Trailer.Get("Grpc-Status") != "0") {
		err = fmt.Errorf("%s %v: %.300s", response.Status, response.Trailer, text)
	}
	return err
}

func (c caller) append(ctx context.Context, kind string, body []byte) error {
	return c.call(ctx, rpc.LogServiceAppendProcedure, kind, bytes.NewReader(body))
}

func encode(message proto.Message) []byte {
	encoded, err := proto.Marshal(message)
	if err != nil {
		panic(err)
	}
	return encoded
}

// group is a request to append that many entries of one size.
func group(entries, size int) []byte {
	return bytes.Repeat(encode(&rpc.AppendRequest{Entries: [][]byte{make([]byte, size)}}), entries)
}

func envelope(message []byte) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{0}, uint32(len(message))), message...)
}
