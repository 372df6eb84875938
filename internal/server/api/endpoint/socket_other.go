//go:build !linux

package endpoint

import "net"

func limitUnsent(net.Conn) {}
