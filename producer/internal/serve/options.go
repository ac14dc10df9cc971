package serve

import (
	"crypto/tls"
	"log/slog"
	"slices"
	"strings"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/face/forwarder"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
)

// Options say where a [Server] answers Interests.
type Options struct {
	// Listen holds face URIs to listen at, such as "udp://127.0.0.1:6363". Port 0
	// picks a free one. Each listener serves both wires.
	Listen []string
	// Limits bound what peers can take from each listener.
	Limits face.Limits
	// Certificate is what QUIC and WebTransport listeners present. The default is
	// the store's own, which is made on first use and pinned in their URIs.
	Certificate *tls.Certificate

	// Forwarders holds the face URIs of NDN forwarders to serve through. The store's
	// names are kept registered with each. One that is down is waited for.
	Forwarders []string
	// Prefixes are NDN names to register in place of the store's names under them.
	Prefixes []string
	// Advertise has the forwarders pass the names on to their routing protocol, NLSR or
	// ndnd's own. Without it, other nodes of a network need a static route.
	Advertise bool
	// Signer signs the commands to forwarders. The default is a digest.
	Signer *forwarder.Signer

	// Logger hears of listeners, forwarders and failures of the store. The default
	// discards that. It is set once, when the Server starts.
	Logger *slog.Logger
}

// check refuses options that are malformed or that would have no effect. It
// returns o.Prefixes as names.
func (o *Options) check() ([]icn.Name, error) {
	switch {
	case o.Certificate != nil && !slices.ContainsFunc(o.Listen, usesTLS):
		return nil, fail.Invalid("a TLS certificate is for quic:// and https:// listeners, and there is none; add one, or leave the certificate out")
	case len(o.Prefixes) > 0 && len(o.Forwarders) == 0:
		return nil, fail.GiveForwarder.For(fail.Invalid("a prefix is registered with a forwarder, and there is none"))
	case o.Advertise && len(o.Forwarders) == 0:
		return nil, fail.GiveForwarder.For(fail.Invalid("names are advertised through a forwarder, and there is none"))
	case o.Signer != nil && len(o.Forwarders) == 0:
		return nil, fail.GiveForwarder.For(fail.Invalid("the key signs commands to a forwarder, and there is none"))
	}
	for _, uri := range o.Forwarders {
		if err := face.CheckURI(uri); err != nil {
			return nil, err
		}
	}
	var prefixes []icn.Name
	for _, uri := range o.Prefixes {
		name, err := icn.NDN.ParseName(uri)
		if err != nil {
			return nil, err
		}
		prefixes = append(prefixes, name)
	}
	return prefixes, o.Signer.Check()
}

// usesTLS reports whether a listener at uri presents a certificate.
func usesTLS(uri string) bool {
	scheme, _, _ := strings.Cut(strings.ToLower(uri), ":")
	return scheme == "quic" || scheme == "https"
}
