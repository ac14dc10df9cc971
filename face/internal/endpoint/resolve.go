package endpoint

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"slices"
	"strconv"
)

// maxAddresses is how many of a host's addresses are tried.
const maxAddresses = 16

// Resolve returns the addresses of e in the order in which to try
// them. The families alternate, and IPv4 leads, as it does in listening on a name.
func (e Endpoint) Resolve(ctx context.Context) ([]netip.AddrPort, error) {
	port, _ := strconv.ParseUint(e.Port, 10, 16) // parsing has checked it
	ips, err := lookUp(ctx, e.Family, e.Host)
	if err != nil {
		return nil, err
	}
	var four, six, all []netip.AddrPort
	for _, ip := range append(ips, e.Alternatives...) {
		ip = ip.Unmap()
		switch {
		case ip == netip.IPv4Unspecified(): // as package net reads it
			four = append(four, netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), uint16(port)))
		case ip.IsUnspecified():
			six = append(six, netip.AddrPortFrom(netip.IPv6Loopback(), uint16(port)))
		case ip.Is4():
			four = append(four, netip.AddrPortFrom(ip, uint16(port)))
		default:
			six = append(six, netip.AddrPortFrom(ip, uint16(port)))
		}
	}
	for i := range max(len(four), len(six)) {
		for _, family := range [][]netip.AddrPort{four, six} {
			if i < len(family) && !slices.Contains(all, family[i]) {
				all = append(all, family[i])
			}
		}
	}
	return all[:min(len(all), maxAddresses)], nil
}

func lookUp(ctx context.Context, family, host string) ([]netip.Addr, error) {
	if ip, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{ip}, nil
	}
	return net.DefaultResolver.LookupNetIP(ctx, "ip"+family, host)
}

// Reachable returns a URI for each address that a wildcard in uri stands for, or else uri.
func Reachable(uri string) []string {
	e, err := Parse(uri)
	bound, _ := netip.ParseAddr(e.Host)
	if err != nil || !bound.IsUnspecified() {
		return []string{uri}
	}
	var uris []string
	for _, ip := range covered(ownAddresses(), bound, e.Family) {
		e.Host = ip.String()
		uris = append(uris, e.String())
	}
	return uris
}

// covered returns those of a host's addresses that are worth giving out for a
// wildcard. Link-local IPv6 is not, as its zone differs from host to host.
func covered(own []netip.Addr, wildcard netip.Addr, family string) []netip.Addr {
	own = slices.DeleteFunc(slices.Clone(own), func(ip netip.Addr) bool {
		if ip.Is4() {
			return family == "6" || ip.IsLoopback()
		}
		return wildcard.Is4() || !ip.IsGlobalUnicast()
	})
	rank := func(ip netip.Addr) int {
		if ip.IsLinkLocalUnicast() {
			return 1 << 8
		}
		return ip.BitLen()
	}
	slices.SortStableFunc(own, func(a, b netip.Addr) int { return cmp.Compare(rank(a), rank(b)) })
	switch {
	case len(own) > 0:
		return own
	case family != "6":
		return []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1})}
	}
	return []netip.Addr{netip.IPv6Loopback()}
}

// ownAddresses returns the addresses of the interfaces that are up, with those
// that have a carrier first.
func ownAddresses() []netip.Addr {
	var running, others []netip.Addr
	interfaces, _ := net.Interfaces() // without them there is still loopback
	for _, each := range interfaces {
		addrs, _ := each.Addrs()
		for _, addr := range addrs {
			prefix, err := netip.ParsePrefix(addr.String())
			switch {
			case err != nil || each.Flags&net.FlagUp == 0:
			case each.Flags&net.FlagRunning != 0:
				running = append(running, prefix.Addr())
			default:
				others = append(others, prefix.Addr())
			}
		}
	}
	return append(running, others...)
}
