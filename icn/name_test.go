package icn

import (
	"errors"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
)

func TestNames(t *testing.T) {
	for _, c := range []struct{ uri, canonical, encoded string }{
		{"/", "ndn:/", ""},
		{"/a//b/", "ndn:/a/b", "\x08\x01a\x08\x01b"},
		{"NDN:///a", "ndn:/a", "\x08\x01a"},
		{"/a b+é", "ndn:/a%20b%2B%C3%A9", "\x08\x06a b+é"},
		{"/100%/%4", "ndn:/100%25/%254", "\x08\x04100%\x08\x02%4"},
		{"/a=b/=/8=c", "ndn:/a%3Db/%3D/c", "\x08\x03a=b\x08\x01=\x08\x01c"},
		{"/.../..../%2E%2E", "ndn:/.../..../.....", "\x08\x00\x08\x01.\x08\x02.."},
		{"/32=flic/v=256/seg=0", "ndn:/32=flic/v=256/seg=0", "\x20\x04flic\x36\x02\x01\x00\x32\x01\x00"},
		{"/50=%00%01/300=", "ndn:/50=%00%01/300=...", "\x32\x02\x00\x01\xfd\x01\x2c\x00"},
		{"/sha256digest=" + strings.Repeat("Ab", 32), "ndn:/sha256digest=" + strings.Repeat("ab", 32), "\x01\x20" + strings.Repeat("\xab", 32)},

		{"ccnx:/", "ccnx:/", ""},
		{"ccnx://a/b", "ccnx:/a/b", "\x00\x01\x00\x01a\x00\x01\x00\x01b"},
		{"ccnx:/NAME=", "ccnx:/Name=", "\x00\x01\x00\x00"},
		{"ccnx:/NAME=foo/APP:0=bar", "ccnx:/foo/App:0=bar", "\x00\x01\x00\x03foo\x10\x00\x00\x03bar"},
		{"ccnx:/Name=a=b/x=y/..", "ccnx:/a%3Db/x%3Dy/Name=..", "\x00\x01\x00\x03a=b\x00\x01\x00\x03x=y\x00\x01\x00\x02.."},
		{"ccnx:/Chunk=256/ManifestId=0", "ccnx:/Chunk=256/ManifestId=0", "\x00\x05\x00\x02\x01\x00\x00\x04\x00\x01\x00"},
		{"ccnx:/16=%00/0x0002=i", "ccnx:/0x0010=%00/IPID=i", "\x00\x10\x00\x01\x00\x00\x02\x00\x01i"},
	} {
		w, name, err := ParseName(c.uri)
		if err != nil || string(name) != c.encoded || w.FormatName(name) != c.canonical {
			t.Errorf("%s gave %x, %s and %v", c.uri, name, w.FormatName(name), err)
		}
	}
}

func TestBadNames(t *testing.T) {
	for _, uri := range []string{
		"ndn://a/b", "NDN://a", "//a/b",
		"", "a/b", "http://host/a", "ccnx:a", "/a/..", "/.", "/0=a", "/65536=a", "/seg=x", "/v=-1", "/1=short", "/sha256digest=00",
		"ccnx:/Chunk=x", "ccnx:/App:4096=a", "ccnx:/65536=a", "ccnx:/" + strings.Repeat("a", 70000), "/" + strings.Repeat("a", 70000),
	} {
		if _, name, err := ParseName(uri); !errors.Is(err, flic.ErrInvalid) {
			t.Errorf("%.40q gave %.40x and %v", uri, name, err)
		}
	}
}

func FuzzParseName(f *testing.F) {
	f.Add("ndn:/a%20/32=b/v=1/....")
	f.Add("ccnx:/Name=a/Chunk=1/App:7=%00/0x10=")
	f.Fuzz(func(t *testing.T, uri string) {
		w, name, err := ParseName(uri)
		if err != nil {
			return
		}
		if _, again, err := ParseName(w.FormatName(name)); err != nil || !again.Equal(name) {
			t.Fatalf("%q gave %x, which came back as %x and %v", uri, name, again, err)
		}
	})
}
