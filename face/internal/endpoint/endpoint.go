// Package endpoint reads and writes the URIs of faces, and finds their addresses.
package endpoint

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face/internal/frame"
	"github.com/flic-icn/flic/internal/base/fail"
)

// A Transport is a URI's scheme, less any address family.
type Transport string

// The transports.
const (
	UDP          Transport = "udp"
	TCP          Transport = "tcp"
	Unix         Transport = "unix"
	QUIC         Transport = "quic"
	WebTransport Transport = "https"
)

// maxSocketPath is the longest path that fits a sockaddr_un on Linux.
const maxSocketPath = 107

// An Endpoint is a parsed face URI.
type Endpoint struct {
	Transport  Transport
	Family     string // "4" or "6" where the scheme says so
	Host, Port string
	Path       string     // a socket's file, or WebTransport's resource
	MTU        int        // 0 unless given
	Pin        *flic.Hash // nil unless given
	// Alternatives are further addresses of a QUIC server, on the same port.
	Alternatives []netip.Addr
}

// Parse reads a URI. Its errors match flic.ErrInvalid.
func Parse(uri string) (Endpoint, error) {
	var e Endpoint
	if err := e.parse(uri); err != nil {
		return Endpoint{}, fail.Invalid("face %q: %w", uri, err)
	}
	return e, nil
}

func (e *Endpoint) parse(uri string) error {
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
	e.Transport = Transport(u.Scheme)
	switch u.Scheme {
	case "udp4", "udp6", "tcp4", "tcp6":
		e.Transport, e.Family = Transport(u.Scheme[:3]), u.Scheme[3:]
		fallthrough
	case "udp", "tcp", "quic":
		if u.Path != "" && u.Path != "/" {
			return fmt.Errorf("it cannot hold a path; write %s://HOST:PORT", u.Scheme)
		}
		err = e.parseHost(u, "6363")
	case "https":
		e.Path = u.Path
		if e.Path == "" || e.Path == "/" {
			e.Path = "/ndn"
		}
		err = e.parseHost(u, "443")
	case "unix":
		e.Path = u.Path
		if u.Host != "" || len(e.Path) < 2 || strings.ContainsRune(e.Path, 0) {
			return errors.New("a socket needs an absolute path; write unix:///PATH, with three slashes")
		}
		if len(e.Path) > maxSocketPath {
			return fmt.Errorf("a socket's path can have %d bytes and this has %d; choose a shorter one", maxSocketPath, len(e.Path))
		}
	default:
		return fmt.Errorf("the scheme %q is unknown; %s", u.Scheme, forms)
	}
	if err != nil {
		return err
	}
	return e.parseOptions(u.RawQuery)
}

func (e *Endpoint) parseHost(u *url.URL, defaultPort string) error {
	e.Host, e.Port = u.Hostname(), cmp.Or(u.Port(), defaultPort)
	if strings.Count(u.Host, ":") > 1 && !strings.HasPrefix(u.Host, "[") {
		return fmt.Errorf("an IPv6 address needs brackets, as in %s://[::1]:%s", u.Scheme, defaultPort)
	}
	if e.Host == "" {
		return errors.New("it has no host; 127.0.0.1 is this machine alone, and 0.0.0.0 or [::] every interface")
	}
	if _, err := strconv.ParseUint(e.Port, 10, 16); err != nil {
		return fmt.Errorf("the port %s is not between 0 and 65535", e.Port)
	}
	ip, err := netip.ParseAddr(e.Host)
	if err == nil && e.Family != "" && ip.Is4() != (e.Family == "4") {
		return fmt.Errorf("%s is not an IPv%s address; write %s:// for either kind", e.Host, e.Family, e.Transport)
	}
	return nil
}

func (e *Endpoint) parseOptions(query string) error {
	options, err := url.ParseQuery(query)
	if err != nil {
		return err
	}
	for key, values := range options {
		switch {
		case key == "alt" && e.Transport == QUIC:
			for _, value := range values {
				ip, err := netip.ParseAddr(value)
				if err != nil {
					return fmt.Errorf("alt must be an IP address without brackets or a port, not %q", value)
				}
				e.Alternatives = append(e.Alternatives, ip)
			}
		case len(values) > 1:
			return fmt.Errorf("the option %q is given twice", key)
		case key == "mtu" && e.Transport == UDP:
			e.MTU, err = strconv.Atoi(values[0])
			if err != nil || e.MTU < frame.MinMTU || e.MTU > frame.MaxMTU {
				return fmt.Errorf("mtu must be a number of bytes from %d to %d", frame.MinMTU, frame.MaxMTU)
			}
		case key == "pin" && (e.Transport == QUIC || e.Transport == WebTransport):
			pin, err := flic.ParseHash(values[0])
			if err != nil {
				return fmt.Errorf("pin: %w", err)
			}
			e.Pin = &pin
		default:
			return fmt.Errorf("%s has no option %q; udp takes mtu, https takes pin, and quic takes pin and alt", e.Transport, key)
		}
	}
	return nil
}

// Address returns the host and the port, as package net takes them.
func (e Endpoint) Address() string { return net.JoinHostPort(e.Host, e.Port) }

// SocketPath returns the file of a Unix socket. On Windows, its URI has a slash before the drive.
func (e Endpoint) SocketPath() string {
	onDrive := strings.TrimPrefix(e.Path, "/")
	if filepath.VolumeName(onDrive) != "" {
		return onDrive
	}
	return e.Path
}

// Network names the address family of proto, "udp" or "tcp", for package net,
// which left to itself would open 0.0.0.0 to IPv6 too.
func (e Endpoint) Network(proto string) string {
	ip, err := netip.ParseAddr(e.Host)
	if err == nil && ip.Is4() {
		return proto + "4"
	}
	return proto + e.Family
}

func (e Endpoint) String() string {
	u := url.URL{Scheme: string(e.Transport) + e.Family, Path: e.Path}
	if e.Transport != Unix {
		u.Host = e.Address()
	}
	var options []string
	if e.Pin != nil {
		options = append(options, "pin="+e.Pin.String())
	}
	if e.MTU != 0 {
		options = append(options, "mtu="+strconv.Itoa(e.MTU))
	}
	for _, ip := range e.Alternatives {
		options = append(options, "alt="+strings.ReplaceAll(url.QueryEscape(ip.String()), "%3A", ":"))
	}
	u.RawQuery = strings.Join(options, "&")
	return u.String()
}
