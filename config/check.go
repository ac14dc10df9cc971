package config

import (
	"errors"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
)

// Check reports the settings of a daemon that contradict each other, or that lack
// another. Its errors match flic.ErrInvalid.
func (c *Config) Check() error {
	var errs []error
	if c.Metrics.Pprof && c.Metrics.Listen == "" {
		errs = append(errs, fail.GiveMetricsAddress.For(fail.Invalid("pprof is served beside the metrics, which have no address")))
	}
	if len(c.Prefixes) > 0 && len(c.Forwarders) == 0 {
		errs = append(errs, fail.GiveForwarder.For(fail.Invalid("a prefix is registered with a forwarder, and there is none")))
	}
	if c.Advertise && len(c.Forwarders) == 0 {
		errs = append(errs, fail.GiveForwarder.For(fail.Invalid("names are advertised through a forwarder, and there is none")))
	}
	if c.TLS.Key != "" && c.TLS.Certificate == "" {
		errs = append(errs, fail.Invalid("tls.key needs tls.certificate"))
	}
	uris := slices.Clone(c.Listeners())
	if c.Metrics.Listen != "" {
		uris = append(uris, "http://"+c.Metrics.Listen)
	}
	errs = slices.Concat(errs, checkSockets(uris), c.checkMirrors())
	return errors.Join(errs[:min(len(errs), maxMistakes)]...)
}

// Unused returns the settings of a daemon that have no effect beside the others.
// It maps the key of each, such as "limits.rate", to the reason.
func (c *Config) Unused() map[string]string {
	listensOn := func(scheme string) bool {
		return slices.ContainsFunc(c.Listeners(), func(uri string) bool { return strings.HasPrefix(strings.ToLower(uri), scheme) })
	}
	const noUDP = "only udp:// listeners have a rate, and there is none"
	unused := map[string]string{}
	if c.TLS.Certificate != "" && !listensOn("quic") && !listensOn("https") {
		unused["tls.certificate"] = "only quic:// and https:// listeners use TLS, and there is none"
	}
	if c.Keys.Registration != "" && len(c.Forwarders) == 0 {
		unused["keys.registration"] = "it signs commands to a forwarder, and there is none"
	}
	if c.Limits.Rate > 0 && !listensOn("udp") {
		unused["limits.rate"] = noUDP
	}
	if len(c.Limits.Allow) > 0 && !listensOn("udp") {
		unused["limits.allow"] = noUDP
	}
	return unused
}

func checkSockets(uris []string) (errs []error) {
	byPort := map[string][]socket{}
	for _, uri := range uris {
		s := socketOf(uri)
		if s.port == "0" {
			continue
		}
		i := slices.IndexFunc(byPort[s.port], s.overlaps)
		if i >= 0 {
			errs = append(errs, fail.Invalid("%s and %s both need %s; change or remove one of them", byPort[s.port][i].uri, uri, s))
		} else {
			byPort[s.port] = append(byPort[s.port], s)
		}
	}
	return errs
}

func (c *Config) checkMirrors() (errs []error) {
	seen := map[string]bool{}
	for _, m := range c.Mirrors {
		w, name, err := icn.ParseName(m.Name)
		switch {
		case err != nil:
			errs = append(errs, err)
			continue
		case seen[w.FormatName(name)]:
			errs = append(errs, fail.Invalid("%s is mirrored twice; keep one entry, with all the sources in its via", m.Name))
		case len(m.Trust)+len(c.Keys.Trust) == 0:
			errs = append(errs, fail.Invalid("the mirror of %s trusts no key; give it trust, or set keys.trust", m.Name))
		case !slices.ContainsFunc(m.Via, func(uri string) bool { return !c.leadsBack(w, uri) }):
			errs = append(errs, fail.Invalid("the mirror of %s would ask only this daemon, and never see a new version; add the origin's own address to its via", m.Name))
		}
		seen[w.FormatName(name)] = true
	}
	return errs
}

// leadsBack reports whether the daemon itself would answer for a mirrored name at
// uri: at a listener of its own, or through a forwarder that it registers with.
func (c *Config) leadsBack(w icn.Wire, uri string) bool {
	if w.Profile().Scheme == "ndn" && slices.Contains(c.Forwarders, uri) {
		return true
	}
	source := socketOf(uri)
	address, _ := netip.ParseAddr(source.host)
	return source.port != "0" && slices.ContainsFunc(c.Listeners(), func(listen string) bool {
		own := socketOf(listen)
		return own.overlaps(source) && (address.IsLoopback() || own.host == source.host)
	})
}

// A socket is what a listener binds.
type socket struct {
	uri      string
	protocol string // "UDP", "TCP" or "unix"
	host     string
	port     string // or the path of a Unix socket
	v6Only   bool
}

// socketOf gives port "0", which clashes with nothing, to a URI that it cannot parse.
func socketOf(uri string) socket {
	u, err := url.Parse(uri)
	if err != nil {
		return socket{port: "0"}
	}
	s := socket{uri, "UDP", strings.ToLower(u.Hostname()), strings.TrimLeft(u.Port(), "0"), strings.HasSuffix(u.Scheme, "6")}
	switch {
	case u.Scheme == "unix":
		return socket{uri: uri, protocol: "unix", port: u.Path}
	case u.Port() == "" && u.Scheme == "https":
		s.port = "443"
	case u.Port() == "":
		s.port = "6363"
	case s.port == "":
		s.port = "0"
	}
	if u.Scheme == "http" || strings.HasPrefix(u.Scheme, "tcp") {
		s.protocol = "TCP"
	}
	if s.host == "localhost" && !s.v6Only {
		s.host = "127.0.0.1"
	}
	return s
}

func (s socket) String() string {
	if s.protocol == "unix" {
		return s.port
	}
	return s.protocol + " port " + s.port
}

// overlaps reports whether the two certainly cannot be bound together. Host names
// are not looked up.
func (s socket) overlaps(t socket) bool {
	return s.protocol == t.protocol && s.port == t.port && (s.covers(t) || t.covers(s))
}

// covers reports whether binding s takes the address of t.
func (s socket) covers(t socket) bool {
	own, err1 := netip.ParseAddr(s.host)
	other, err2 := netip.ParseAddr(t.host)
	switch {
	case err1 != nil:
		return s.host == t.host
	case own == netip.IPv6Unspecified() && !s.v6Only: // it takes IPv4 too
		return true
	}
	return err2 == nil && (own == other || own.IsUnspecified() && own.Is4() == other.Is4())
}
