package config

import (
	"errors"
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
