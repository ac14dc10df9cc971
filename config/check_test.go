package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
)

func TestCheckFindsListenersOnOnePort(t *testing.T) {
	for listen, clash := range map[string]bool{
		"udp://127.0.0.1:7000 udp://127.0.0.1:7000":   true,
		"udp://127.0.0.1:7000 quic://0.0.0.0:7000":    true,
		"quic://[::]:443 https://192.0.2.1/ndn":       true,
		"udp://localhost udp://127.0.0.1:6363":        true,
		"tcp://[::]:7000 tcp://0.0.0.0:7000":          true,
		"unix:///run/a unix:///run/a":                 true,
		"tcp://0.0.0.0:9100":                          true, // with the metrics
		"udp://0.0.0.0:9100":                          false,
		"udp://127.0.0.1:7000 tcp://127.0.0.1:7000":   false,
		"udp://127.0.0.1:0 udp://127.0.0.1:0":         false,
		"udp://127.0.0.1:7000 udp://127.0.0.2:7000":   false,
		"udp://0.0.0.0:7000 udp://[::1]:7000":         false,
		"udp://0.0.0.0:7000 udp6://[::]:7000":         false,
		"udp://a.example:7000 udp://b.example:7000":   false,
		"unix:///run/a unix:///run/b udp://[::]:7000": false,
	} {
		c := Config{Listen: strings.Fields(listen), Metrics: Metrics{Listen: "127.0.0.1:9100"}}
		if err := c.Check(); errors.Is(err, flic.ErrInvalid) != clash {
			t.Errorf("%s: %v", listen, err)
		}
	}
}

func TestUnknownOverride(t *testing.T) {
	for _, err := range []error{Overrides{}.Set("lisen", "x"), Overrides{"lisen": {"x"}}.Apply(new(Config))} {
		if !errors.Is(err, flic.ErrInvalid) {
			t.Errorf("got %v", err)
		}
	}
}

func TestCheckMirrors(t *testing.T) {
	const via = "via: tcp://h:1"
	for text, want := range map[string]string{
		"mirrors: [{name: /a, " + via + "}]":                                                    "the mirror of /a trusts no key",
		"mirrors: [{name: /a, " + via + ", trust: k}]":                                          "<nil>",
		"keys: {trust: k}\nmirrors: [{name: /a, " + via + "}, {name: 'ccnx:/a', " + via + "}]":  "<nil>",
		"keys: {trust: k}\nmirrors: [{name: /a, " + via + "}, {name: 'ndn:/%61', " + via + "}]": "mirrored twice",

		"listen: tcp://0.0.0.0:1\nmirrors: [{name: /a, via: 'tcp://localhost:1', trust: k}]":      "would ask only this daemon",
		"listen: tcp://0.0.0.0:1\nmirrors: [{name: /a, via: 'tcp://192.0.2.1:1', trust: k}]":      "<nil>",
		"forwarders: unix:///f\nmirrors: [{name: /a, via: 'unix:///f', trust: k}]":                "would ask only this daemon",
		"forwarders: unix:///f\nmirrors: [{name: /a, via: ['unix:///f', 'tcp://h:1'], trust: k}]": "<nil>",
		"forwarders: unix:///f\nmirrors: [{name: 'ccnx:/a', via: 'unix:///f', trust: k}]":         "<nil>",
	} {
		if err := must(parse("f", []byte(text))).Check(); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestUnusedSettings(t *testing.T) {
	const all = "\ntls: {certificate: c}\nkeys: {registration: k}\nlimits: {rate: 1MB/s, allow: 10.0.0.1}"
	for text, want := range map[string]string{
		"listen: tcp://h:1" + all:                          "keys.registration limits.allow limits.rate tls.certificate",
		"listen: ['udp6://[::1]:1', 'quic://h:2']" + all:   "keys.registration",
		"listen: https://h/ndn\nforwarders: udp://h" + all: "limits.allow limits.rate",
		"listen: tcp://h:1\nlimits: {rate: unlimited}":     "",
	} {
		unused := must(parse("f", []byte(text))).Unused()
		if strings.Join(slices.Sorted(maps.Keys(unused)), " ") != want {
			t.Errorf("%q: got %v, want %s", text, unused, want)
		}
	}
}
