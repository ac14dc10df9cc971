package web

import (
	"errors"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
)

func TestIs(t *testing.T) {
	for uri, want := range map[string]bool{
		"https://host": true, "https://host/": true, "https://host/ndn/": true, "http://host/ndn": true, "file:///a": true,
		"https://host:4433/ndn": false, "https://host?pin=sha256:00": false, "udp://host": false,
	} {
		if Is(uri) != want {
			t.Errorf("%s: want %v", uri, want)
		}
	}
}

func TestBadSources(t *testing.T) {
	for uri, want := range map[string]string{
		"file://www":                    "three slashes",
		"https:/user:secret@host":       "no host",
		"https://user:secret@host:x/":   "malformed",
		"https://user:secret@host/#top": "fragment",
		"https://user:secret@host/ndn":  "cannot hold a user",
		"htps://user:secret@host/":      "htps://host/",
		"user:secret@host/a":            "no scheme",
		"s3://bucket/releases":          "web address",
	} {
		err := CheckSource(uri)
		if !errors.Is(err, flic.ErrInvalid) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v, want %q", uri, err, want)
		}
	}
}
