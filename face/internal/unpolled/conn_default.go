//go:build !linux

package unpolled

import "net"

// Take returns conn.
func Take(conn net.Conn) net.Conn { return conn }
