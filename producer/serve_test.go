package producer_test

import (
	"crypto/tls"
	"log/slog"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face/forwarder"
	"github.com/flic-icn/flic/producer"
)

func TestAServerThatHasStoppedIsNotRegistered(t *testing.T) {
	server := must(newSite(t).Serve(t.Context(), producer.ServeOptions{Listen: []string{"udp://127.0.0.1:0"}}))
	check(t, server.WaitRegistered(t.Context()))
	check(t, server.Close())
	wantError(t, server.WaitRegistered(t.Context()), nil, "stopped")
}

func TestServerRefusesOptionsThatHaveNoEffect(t *testing.T) {
	server := newSite(t).listener
	uri := server.URI()
	for words, o := range map[string]producer.ServeOptions{
		"TLS certificate": {Certificate: new(tls.Certificate)},
		"a prefix":        {Prefixes: []string{"/a"}},
		"signs commands":  {Signer: &forwarder.Signer{Key: signingKey}},
		"logger":          {Logger: slog.Default()},
	} {
		o.Listen = []string{"tcp://127.0.0.1:0"}
		wantError(t, server.Update(o), flic.ErrInvalid, words)
	}
	if server.URI() != uri {
		t.Errorf("the server has moved from %s to %s", uri, server.URI())
	}
}
