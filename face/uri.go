package face

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face/internal/udp"
	"github.com/flic-icn/flic/internal/base/fail"
)

// Sizes of the datagrams that NDN packets are cut to fit.
const (
	defaultMTU      = 1420 // the most that ndnd takes
	safeMTU         = 1232 // what any IPv6 path carries
	lowestMTU       = 508  // what any IPv4 host takes, whatever the options in the header
	webTransportMTU = 1000
	minMTU          = 256
	maxMTU          = udp.MaxPayload
)

// maxSocketPath is the longest path that fits a sockaddr_un on Linux.
const maxSocketPath = 107

// An endpoint is a parsed face URI.
type endpoint struct {
	transport  string // "udp", "tcp", "unix", "quic" or "https"
	family     string // "4" or "6" where the scheme says so
	host, port string
	path       string     // a socket's file, or WebTransport's resource
	mtu        int        // 0 unless given
	pin        *flic.Hash // nil unless given
	// alternatives are further addresses of a QUIC server, on the same port.
	alternatives []netip.Addr
}

// CheckURI returns an error, which matches flic.ErrInvalid, unless uri is a face URI.
func CheckURI(uri string) error {
	_, err := parseURI(uri)
	return err
}

func parseURI(uri string) (endpoint, error) {
	var e endpoint
	if err := e.parse(uri); err != nil {
		return endpoint{}, fail.Invalid("face %q: %w", uri, err)
	}
	return e, nil
}

func (e *endpoint) parse(uri string) error {
	const forms = "write udp://HOST:PORT, tcp://HOST:PORT, unix:///PATH, quic://HOST:PORT or https://HOST:PORT/ndn"
	if !strings.Contains(uri, "://") {
		return errors.New("it has no scheme; " + forms)
	}
	u, err := url.Parse(uri)
	if err != nil {
		return fmt.Errorf("%w; %s", errors.Unwrap(err), forms)
	}
	if u.User != nil || u.Fragment != "" {
		return errors.New("it cannot hold a user or a #fragment; " + forms)
	}
	switch e.transport = u.Scheme; u.Scheme {
	case "udp4", "udp6", "tcp4", "tcp6":
		e.transport, e.family = u.Scheme[:3], u.Scheme[3:]
		fallthrough
	case "udp", "tcp", "quic":
		if u.Path != "" && u.Path != "/" {
			return fmt.Errorf("it cannot hold a path; write %s://HOST:PORT", u.Scheme)
		}
		err = e.parseHost(u, "6363")
	case "https":
		if e.path = u.Path; e.path == "" || e.path == "/" {
			e.path = "/ndn"
		}
		err = e.parseHost(u, "443")
	case "unix":
		if e.path = u.Path; u.Host != "" || len(e.path) < 2 || strings.ContainsRune(e.path, 0) {
			return errors.New("a socket needs an absolute path; write unix:///PATH, with three slashes")
		}
		if len(e.path) > maxSocketPath {
			return fmt.Errorf("a socket's path can have %d bytes and this has %d; choose a shorter one", maxSocketPath, len(e.path))
		}
	default:
		return fmt.Errorf("the scheme %q is unknown; %s", u.Scheme, forms)
	}
	if err != nil {
		return err
	}
	return e.parseOptions(u.RawQuery)
}

func (e *endpoint) parseHost(u *url.URL, defaultPort string) error {
	e.host, e.port = u.Hostname(), cmp.Or(u.Port(), defaultPort)
	if strings.Count(u.Host, ":") > 1 && !strings.HasPrefix(u.Host, "[") {
		return fmt.Errorf("an IPv6 address needs brackets, as in %s://[::1]:%s", u.Scheme, defaultPort)
	}
	if e.host == "" {
		return errors.New("it has no host; 127.0.0.1 is this machine alone, and 0.0.0.0 or [::] every interface")
	}
	if _, err := strconv.ParseUint(e.port, 10, 16); err != nil {
		return fmt.Errorf("the port %s is not between 0 and 65535", e.port)
	}
	if ip, err := netip.ParseAddr(e.host); err == nil && e.family != "" && ip.Is4() != (e.family == "4") {
		return fmt.Errorf("%s is not an IPv%s address; write %s:// for either kind", e.host, e.family, e.transport)
	}
	return nil
}

func (e *endpoint) parseOptions(query string) error {
	options, err := url.ParseQuery(query)
	if err != nil {
		return err
	}
	for key, values := range options {
		switch {
		case key == "alt" && e.transport == "quic":
			for _, value := range values {
				ip, err := netip.ParseAddr(value)
				if err != nil {
					return fmt.Errorf("alt must be an IP address without brackets or a port, not %q", value)
				}
				e.alternatives = append(e.alternatives, ip)
			}
		case len(values) > 1:
			return fmt.Errorf("the option %q is given twice", key)
		case key == "mtu" && e.transport == "udp":
			if e.mtu, err = strconv.Atoi(values[0]); err != nil || e.mtu < minMTU || e.mtu > maxMTU {
				return fmt.Errorf("mtu must be a number of bytes from %d to %d", minMTU, maxMTU)
			}
		case key == "pin" && (e.transport == "quic" || e.transport == "https"):
			pin, err := flic.ParseHash(values[0])
			if err != nil {
				return fmt.Errorf("pin: %w", err)
			}
			e.pin = &pin
		default:
			return fmt.Errorf("%s has no option %q; udp takes mtu, https takes pin, and quic takes pin and alt", e.transport, key)
		}
	}
	return nil
}

func (e endpoint) address() string { return net.JoinHostPort(e.host, e.port) }

// network names the address family of proto, "udp" or "tcp", for package net,
// which left to itself would open 0.0.0.0 to IPv6 too.
func (e endpoint) network(proto string) string {
	if ip, err := netip.ParseAddr(e.host); err == nil && ip.Is4() {
		return proto + "4"
	}
	return proto + e.family
}

func (e endpoint) String() string {
	u := url.URL{Scheme: e.transport + e.family, Path: e.path}
	if e.transport != "unix" {
		u.Host = e.address()
	}
	var options []string
	if e.pin != nil {
		options = append(options, "pin="+e.pin.String())
	}
	if e.mtu != 0 {
		options = append(options, "mtu="+strconv.Itoa(e.mtu))
	}
	for _, ip := range e.alternatives {
		options = append(options, "alt="+strings.ReplaceAll(url.QueryEscape(ip.String()), "%3A", ":"))
	}
	u.RawQuery = strings.Join(options, "&")
	return u.String()
}
