// Package link reads and writes the links that stand for a shared file. A link
// holds all that a reader needs, in one word that no shell takes apart:
//
//	flic:TOKEN/FILE
//
// docs/link-format.md gives the format.
package link

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"hash/crc32"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/redact"
)

const (
	scheme  = "flic:"
	version = 1
	// maxAddresses bounds the length of a link from a host with many.
	maxAddresses = 8
)

// A Link leads to one collection at one QUIC server.
type Link struct {
	// Secret begins the collection's name, so that only a link's holders can ask
	// for it. File ends the name.
	Secret [16]byte
	File   string
	// Root is the hash of the collection's root.
	Root flic.Hash

	pin  flic.Hash
	port uint16
	// The server is at hostName or, if that is empty, at each of addrs.
	hostName string
	addrs    []netip.Addr
}

// Name returns the URI of the collection's name.
func (l *Link) Name() string {
	file := escape(l.File)
	if strings.Trim(file, ".") == "" {
		file += "..." // which NDN's URIs take off again
	}
	return "ndn:/" + hex.EncodeToString(l.Secret[:]) + "/" + file
}

// SetServer takes the pinned quic:// URIs of one listener.
func (l *Link) SetServer(uris []string) error {
	l.hostName, l.addrs = "", nil
	for _, uri := range uris[:min(len(uris), maxAddresses)] {
		u, err := url.Parse(uri)
		if err != nil {
			return err
		}
		port, err := strconv.ParseUint(u.Port(), 10, 16)
		if err != nil {
			return err
		}
		l.pin, err = flic.ParseHash(u.Query().Get("pin"))
		if err != nil {
			return err
		}
		l.port = uint16(port)
		ip, err := netip.ParseAddr(u.Hostname())
		switch {
		case err != nil:
			l.hostName = u.Hostname()
		case ip.Zone() != "":
			return fail.Invalid("the address %s has a zone, which means nothing on another host", ip)
		default:
			l.addrs = append(l.addrs, ip)
		}
	}
	return nil
}

// Via returns the face URI of the server, with all its addresses.
func (l *Link) Via() string {
	host, others := l.hostName, l.addrs
	if host == "" {
		host, others = l.addrs[0].String(), l.addrs[1:]
	}
	uri := "quic://" + net.JoinHostPort(host, strconv.Itoa(int(l.port))) + "?pin=" + l.pin.String()
	for _, ip := range others {
		uri += "&alt=" + ip.String()
	}
	return uri
}

// At returns a face URI for the server at another address, such as a forwarded
// port. That must be QUIC too, as anything else would give the secret away.
func (l *Link) At(uri string) (string, error) {
	if !strings.HasPrefix(uri, "quic://") || strings.Contains(uri, "?") {
		return "", fail.Invalid("a link is fetched only from its own server, over QUIC; write quic://HOST:PORT in place of %s", redact.URLs(uri))
	}
	return uri + "?pin=" + l.pin.String(), nil
}

// The kinds of host in a token. An address is its length and its bytes.
const (
	hostName = 0 // all that follows
	hostIPv4 = 4
	hostIPv6 = 16
)

// String returns the link, once it has a server.
func (l *Link) String() string {
	b := append([]byte{version}, l.Secret[:]...)
	b = append(append(b, l.Root[:]...), l.pin[:]...)
	b = binary.BigEndian.AppendUint16(b, l.port)
	for _, ip := range l.addrs {
		b = append(append(b, byte(ip.BitLen()/8)), ip.AsSlice()...)
	}
	if l.hostName != "" {
		b = append(append(b, hostName), l.hostName...)
	}
	b = binary.BigEndian.AppendUint32(b, checksum(b, l.File))
	return scheme + base64.RawURLEncoding.EncodeToString(b) + "/" + escape(l.File)
}

func checksum(token []byte, file string) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(token), crc32.IEEETable, []byte(file))
}

// escape percent-encodes each byte that a shell or a URI could take for more
// than itself.
func escape(s string) string {
	return strings.NewReplacer("+", "%20", "~", "%7E").Replace(url.QueryEscape(s))
}

var errDamaged = errors.New("the link is cut short or mistyped; copy all of it again")

// Parse reads a link, which may have been pasted with quotes, brackets, spaces or
// line breaks. Its errors match flic.ErrInvalid.
func Parse(s string) (*Link, error) {
	for text := range readings(s) {
		l, err := parse(text)
		if !errors.Is(err, errDamaged) {
			return l, err
		}
	}
	return nil, fail.Invalid("%w", errDamaged)
}

// parse reads exactly TOKEN/FILE.
func parse(text string) (*Link, error) {
	token, file, _ := strings.Cut(text, "/")
	b, badToken := base64.RawURLEncoding.Strict().DecodeString(token)
	file, badFile := url.PathUnescape(file)
	end := len(b) - crc32.Size
	decoded := badToken == nil && badFile == nil && end > 0
	if !decoded || binary.BigEndian.Uint32(b[end:]) != checksum(b[:end], file) {
		return nil, errDamaged
	}
	if b[0] != version {
		return nil, fail.Invalid("the link is of version %d, which takes a newer release to read", b[0])
	}
	var fixed struct {
		Secret    [16]byte
		Root, Pin flic.Hash
		Port      uint16
	}
	n, err := binary.Decode(b[1:end], binary.BigEndian, &fixed)
	l := &Link{Secret: fixed.Secret, File: file, Root: fixed.Root, pin: fixed.Pin, port: fixed.Port}
	if err != nil || file == "" || l.Root.IsZero() || !l.parseHosts(b[1+n:end]) {
		return nil, errDamaged
	}
	return l, nil
}

func (l *Link) parseHosts(b []byte) bool {
	for len(b) > 0 {
		kind, rest := int(b[0]), b[1:]
		switch {
		case kind == hostName:
			l.hostName = string(rest)
			return l.hostName != "" && escape(l.hostName) == l.hostName
		case kind != hostIPv4 && kind != hostIPv6 || len(rest) < kind:
			return false
		}
		ip, _ := netip.AddrFromSlice(rest[:kind])
		l.addrs, b = append(l.addrs, ip), rest[kind:]
	}
	return len(l.addrs) > 0
}
