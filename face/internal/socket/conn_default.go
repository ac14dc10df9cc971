//go:build !linux

package socket

import (
	"net"

	"golang.org/x/net/ipv4"
)

func newBatchReader(conn *net.UDPConn) batchReader { return ipv4.NewPacketConn(conn) }
