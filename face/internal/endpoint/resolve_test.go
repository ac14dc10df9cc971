package endpoint

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
)

func addrs(list string) (all []netip.Addr) {
	for s := range strings.FieldsSeq(list) {
		all = append(all, netip.MustParseAddr(s))
	}
	return all
}

func TestFamiliesAlternate(t *testing.T) {
	got, err := Endpoint{Host: "fd00::1", Port: "1", Alternatives: addrs("fd00::2 10.0.0.1 0.0.0.0 10.0.0.1 fd00::3")}.Resolve(t.Context())
	if want := "[10.0.0.1:1 [fd00::1]:1 127.0.0.1:1 [fd00::2]:1 [fd00::3]:1]"; err != nil || fmt.Sprint(got) != want {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestWildcardsGiveWayToAddresses(t *testing.T) {
	const many = "127.0.0.1 ::1 169.254.0.9 fe80::1 2001:db8::1 10.0.0.1 172.17.0.1"
	for _, tc := range [][4]string{
		{many, "0.0.0.0", "", "[10.0.0.1 172.17.0.1 169.254.0.9]"},
		{many, "::", "", "[10.0.0.1 172.17.0.1 2001:db8::1 169.254.0.9]"},
		{many, "::", "6", "[2001:db8::1]"},
		{"127.0.0.1 2001:db8::1", "0.0.0.0", "", "[127.0.0.1]"},
		{"", "::", "6", "[::1]"},
	} {
		if got := covered(addrs(tc[0]), netip.MustParseAddr(tc[1]), tc[2]); fmt.Sprint(got) != tc[3] {
			t.Errorf("%q: got %v", tc, got)
		}
	}
}
