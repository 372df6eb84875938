//go:build linux

package clients

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
)

// headerBytes is just within the limit on a request's header.
const headerBytes = 15 << 10

// sending writes bytes on a connection of its own, with TLS if it is asked to and the server has it, and then waits.
func sending(secured bool, text func(caller) string) func(context.Context, caller) {
	return func(ctx context.Context, c caller) {
		scheme, address, _ := strings.Cut(c.url, "://")
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err != nil {
			return
		}
		defer conn.Close()
		defer context.AfterFunc(ctx, func() { conn.Close() })()
		var stream io.ReadWriter = conn
		if secured && scheme == "https" {
			security := c.Transport.(*http.Transport).TLSClientConfig.Clone()
			security.ServerName, _, _ = net.SplitHostPort(address)
			stream = tls.Client(conn, security)
		}
		if _, err := io.WriteString(stream, text(c)); err == nil {
			_, _ = io.Copy(io.Discard, stream) // It ends with the connection.
		}
	}
}

// shortFields are the header that takes most memory for its size.
func shortFields() string {
	var fields strings.Builder
	for i := int64(0); fields.Len() < headerBytes; i++ {
		fields.WriteString(strconv.FormatInt(i, 26) + ":\n")
	}
	return fields.String()
}

// unfinishedHello is all but the end of the longest first message of TLS.
func unfinishedHello() string {
	const record = "\x16\x03\x01\x40\x00"
	filler := strings.Repeat("\x00", 16<<10-4)
	return strings.Repeat(record+"\x01\x00\xff\xff"+filler, 4)
}

func openingLoads() []load {
	const follow = "GET /v1/follow?from=1000000000 HTTP/1.1\r\nHost: localhost\r\n"
	fields, hello := shortFields(), unfinishedHello()
	return []load{
		{"1000-unfinished-headers", 1000, 0, 1, sending(true, func(caller) string { return follow + fields })},
		{"1000-followers-with-huge-headers", 1000, 0, 1, sending(true, func(c caller) string {
			return follow + "Authorization: Bearer " + c.token + "\r\n" + fields + "\r\n"
		})},
		{"2000-unfinished-handshakes", 2000, 0, 1, sending(false, func(caller) string { return hello })},
	}
}
