//go:build !windows

package socket

import "net"

// answeringInPlace returns conn, since quic-go itself chooses the source of each answer here.
func answeringInPlace(conn *net.UDPConn) net.PacketConn { return conn }
