//go:build !linux

package face

import "net"

func unpolled(conn net.Conn) byteStream { return conn }
