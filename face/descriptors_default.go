//go:build !unix

package face

import (
	"math"
	"net"
)

func spareDescriptors(net.Conn) int64 { return math.MaxInt64 }
