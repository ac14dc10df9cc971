package redact

import "testing"

func TestURLs(t *testing.T) {
	for text, want := range map[string]string{
		"https://user:secret@host/a/":        "https://host/a/",
		`bad "https://token@host/a?sig=x" b`: `bad "https://host/a" b`,
		"htps://user:se/c@ret@host":          "htps://host",
		"https:/user:secret@host":            "https:/host",
		"s3://key:secret@bucket/a":           "s3://bucket/a",
		"https://host/ndn?pin=sha256:00":     "https://host/ndn?pin=sha256:00",
		"udp://host?mtu=1200":                "udp://host?mtu=1200",
		"unix:///run/a@b":                    "unix:///run/a@b",
		"ndn:/mail/a@b":                      "ndn:/mail/a@b",
	} {
		if got := URLs(text); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}
