package units

import (
	"cmp"
	"net"
	"strconv"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
)

// ParseHTTPAddress reads http://HOST:PORT, HOST:PORT or a port, and returns
// HOST:PORT. Without a host it is loopback.
func ParseHTTPAddress(s string) (string, error) {
	address := strings.TrimSuffix(strings.TrimPrefix(s, "http://"), "/")
	if !strings.Contains(address, ":") {
		address = ":" + address
	}
	host, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil || strings.ContainsAny(host, "/@ ") {
		return "", fail.Invalid("%q is not an address to serve plain HTTP on; write http://HOST:PORT", s)
	}
	return net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port), nil
}
