package main

import (
	"net/netip"
	"net/url"
	"slices"

	"github.com/flic-icn/flic/cmd/flicd/internal/daemon"
	"github.com/flic-icn/flic/config"
	"github.com/flic-icn/flic/face"
)

// noticePath returns where a daemon leaves its notice for this call's store.
func (c *call) noticePath() string {
	location, err := c.storeLocation()
	if err != nil {
		return ""
	}
	return daemon.NoticePath(location)
}

// via returns the URI to give to the store's readers, or "" if flicget's default
// is as good as any. It prefers one that works on another host.
func (c *call) via() string {
	uris := daemon.Serving(c.noticePath(), c.ReadyFile)
	if uris == nil {
		for _, uri := range c.Listen {
			// A free port and a pin are known only once the daemon runs.
			u, err := url.Parse(uri)
			if err == nil && u.Port() != "0" && u.Scheme != "quic" && u.Scheme != "https" {
				uris = append(uris, face.Reachable(uri)[0])
			}
		}
	}
	remote := slices.IndexFunc(uris, isRemote)
	if remote >= 0 {
		return uris[remote]
	}
	if len(uris) == 0 || slices.Equal(uris, new(config.Config).Listeners()) {
		return ""
	}
	return uris[0]
}

// isRemote reports whether another host may be able to use a face URI.
func isRemote(uri string) bool {
	u, err := url.Parse(uri)
	if err != nil {
		return false
	}
	ip, _ := netip.ParseAddr(u.Hostname())
	return u.Hostname() != "" && u.Hostname() != "localhost" && !ip.IsLoopback()
}

// viaAdvice says how to reach the store from another host, if nothing is set up
// to serve it and this host has an address.
func (c *call) viaAdvice() string {
	const everywhere = "udp://0.0.0.0:6363"
	own := face.Reachable(everywhere)[0]
	if len(c.Listen)+len(c.Forwarders) > 0 || c.via() != "" || !isRemote(own) {
		return ""
	}
	return "for another host, run 'flicd serve --listen " + everywhere + "' here, and add --via " + own + " to this:\n"
}
