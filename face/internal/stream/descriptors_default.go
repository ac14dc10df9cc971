//go:build !unix

package stream

import (
	"math"
	"net"
)

func spareDescriptors(net.Conn) int64 { return math.MaxInt64 }
