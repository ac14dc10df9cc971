package endpoint

import (
	"errors"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
)

const somePin = "sha256:00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff"

func TestURIs(t *testing.T) {
	for uri, want := range map[string]string{
		"udp://example.com":             "udp://example.com:6363",
		"UDP4://10.0.0.1:1/?mtu=1200":   "udp4://10.0.0.1:1?mtu=1200",
		"tcp6://[fe80::1%25eth0]":       "tcp6://[fe80::1%25eth0]:6363",
		"unix:///run/my forwarder":      "unix:///run/my%20forwarder",
		"quic://[::1]?pin=" + somePin:   "quic://[::1]:6363?pin=" + somePin,
		"quic://a?alt=::1&alt=10.0.0.1": "quic://a:6363?alt=::1&alt=10.0.0.1",
		"https://example.com":           "https://example.com:443/ndn",
		"https://example.com:4443/a/b":  "https://example.com:4443/a/b",
	} {
		if e, err := Parse(uri); err != nil || e.String() != want {
			t.Errorf("%s: %s, %v; want %s", uri, e, err, want)
		}
	}
}

func TestBadURIs(t *testing.T) {
	for uri, words := range map[string]string{
		"":                                    "no scheme",
		"127.0.0.1:6363":                      "udp://HOST:PORT",
		"ws://a":                              `"ws" is unknown`,
		"udp://:6363":                         "no host",
		"udp://::1":                           "brackets",
		"udp://a:65536":                       "between 0 and 65535",
		"udp://a:x":                           "invalid port",
		"udp://a/b":                           "cannot hold a path",
		"udp://me@a":                          "cannot hold a user",
		"udp4://[::1]":                        "not an IPv4 address",
		"udp://a?mtu=10":                      "from 256 to 65507",
		"udp://a?mtu=500&mtu=600":             "twice",
		"tcp://a?mtu=1200":                    "no option",
		"udp://a?pin=" + somePin:              "no option",
		"quic://a?alt=b":                      "IP address",
		"quic://a?pin=":                       "pin",
		"quic://a?pim=" + somePin:             "no option",
		"unix://run/nfd.sock":                 "three slashes",
		"unix:///" + strings.Repeat("a", 200): "shorter",
	} {
		if _, err := Parse(uri); !errors.Is(err, flic.ErrInvalid) || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: %v; want ErrInvalid with %q", uri, err, words)
		}
	}
}

func FuzzURI(f *testing.F) {
	for _, uri := range []string{"udp6://[::1]:1?mtu=999", "unix:///a%20b", "quic://a?alt=fe80::1%25x", "https://a/ndn?pin=" + somePin} {
		f.Add(uri)
	}
	f.Fuzz(func(t *testing.T, uri string) {
		if e, err := Parse(uri); err == nil {
			if again, err := Parse(e.String()); err != nil || again.String() != e.String() {
				t.Errorf("%q prints as %q, which reads as %q, %v", uri, e, again, err)
			}
		}
	})
}
