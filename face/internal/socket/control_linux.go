package socket

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A sockaddr is a sockaddr_in or a sockaddr_in6.
type sockaddr [unix.SizeofSockaddrInet6]byte

func (a *sockaddr) peer() Peer {
	port := binary.BigEndian.Uint16(a[2:])
	if binary.NativeEndian.Uint16(a[:]) == unix.AF_INET {
		return Peer{Addr: netip.AddrPortFrom(netip.AddrFrom4([4]byte(a[4:])), port)}
	}
	return Peer{Addr: netip.AddrPortFrom(netip.AddrFrom16([16]byte(a[8:])), port), scope: binary.NativeEndian.Uint32(a[24:])}
}

// set writes the address of p and returns its length.
func (a *sockaddr) set(p Peer) uint32 {
	*a = sockaddr{}
	binary.BigEndian.PutUint16(a[2:], p.Addr.Port())
	ip := p.Addr.Addr().As16()
	if p.Addr.Addr().Is4() {
		binary.NativeEndian.PutUint16(a[:], unix.AF_INET)
		copy(a[4:], ip[12:])
		return unix.SizeofSockaddrInet4
	}
	binary.NativeEndian.PutUint16(a[:], unix.AF_INET6)
	copy(a[8:], ip[:])
	binary.NativeEndian.PutUint32(a[24:], p.scope)
	return unix.SizeofSockaddrInet6
}

// parseControl completes t from the control messages that came with it.
func parseControl(b []byte, t *Train) {
	for len(b) >= unix.SizeofCmsghdr {
		h, data, rest, err := unix.ParseOneSocketControlMessage(b)
		if err != nil {
			return
		}
		b = rest
		switch {
		case h.Level == unix.SOL_UDP && h.Type == unix.UDP_GRO && len(data) >= 4:
			size := int(binary.NativeEndian.Uint32(data))
			if size > 0 {
				t.Size = size
			}
		case h.Level == unix.SOL_IP && h.Type == unix.IP_PKTINFO && len(data) >= unix.SizeofInet4Pktinfo:
			t.From.local = netip.AddrFrom4([4]byte(data[4:]))
		case h.Level == unix.SOL_IPV6 && h.Type == unix.IPV6_PKTINFO && len(data) >= unix.SizeofInet6Pktinfo:
			local := netip.AddrFrom16([16]byte(data))
			if !local.IsMulticast() {
				t.From.local = local
			}
		}
	}
}

// appendControl appends a control message, and returns its zeroed data too.
func appendControl(dst []byte, level, typ int32, size int) (out, data []byte) {
	h := unix.Cmsghdr{Level: level, Type: typ}
	h.SetLen(unix.CmsgLen(size))
	start := len(dst)
	dst = append(dst, make([]byte, unix.CmsgSpace(size))...)
	copy(dst[start:], (*[unix.SizeofCmsghdr]byte)(unsafe.Pointer(&h))[:])
	return dst, dst[start+unix.CmsgLen(0):]
}

func appendSegmentSize(dst []byte, size int) []byte {
	dst, data := appendControl(dst, unix.SOL_UDP, unix.UDP_SEGMENT, 2)
	binary.NativeEndian.PutUint16(data, uint16(size))
	return dst
}

// appendSource makes a reply come from the address that p wrote to.
func appendSource(dst []byte, p Peer) []byte {
	var data []byte
	ip := p.local.As16()
	switch {
	case p.local.Is4():
		dst, data = appendControl(dst, unix.SOL_IP, unix.IP_PKTINFO, unix.SizeofInet4Pktinfo)
		copy(data[4:], ip[12:])
	case p.local.Is6():
		dst, data = appendControl(dst, unix.SOL_IPV6, unix.IPV6_PKTINFO, unix.SizeofInet6Pktinfo)
		copy(data, ip[:])
	}
	return dst
}
