package icn

import (
	"github.com/flic-icn/flic/icn/internal/ccnx"
	"github.com/flic-icn/flic/icn/internal/escape"
	"github.com/flic-icn/flic/icn/internal/ndn"
	"github.com/flic-icn/flic/internal/base/fail"
)

// The wires. Each CCNx dialect reads what all of them write.
var (
	// NDN is the NDN packet format, version 0.3.
	NDN = ndn.Wire
	// CCNx is the format of RFC 8609.
	CCNx = ccnx.Standard
	// Chunking02 is CCNx with the numbers of draft-mosko-icnrg-ccnxchunking-02.
	Chunking02 = ccnx.Chunking02
	// Ccnpy is CCNx as ccnpy writes it.
	Ccnpy = ccnx.Ccnpy
	// Cefore is CCNx as Cefore writes it.
	Cefore = ccnx.Cefore
)

// ParseName reads a name, whose scheme selects the wire: "ccnx:/a/b" is CCNx,
// and "ndn:/a/b" and "/a/b" are NDN. Its errors match flic.ErrInvalid.
func ParseName(uri string) (Wire, Name, error) {
	w := NDN
	if _, ok := escape.CutScheme(uri, "ccnx"); ok {
		w = CCNx
	}
	name, err := w.ParseName(uri)
	return w, name, err
}

// WireOf returns the wire of a packet, by its first byte, or nil.
func WireOf(packet []byte) Wire {
	switch {
	case len(packet) == 0:
		return nil
	case packet[0] == 1: // CCNx's version
		return CCNx
	case packet[0] == 5 || packet[0] == 6: // NDN's Interest and Data
		return NDN
	}
	return nil
}

// Dialects returns every way of writing w.
func Dialects(w Wire) []Wire {
	if w == NDN {
		return []Wire{w}
	}
	return []Wire{CCNx, Chunking02, Ccnpy, Cefore}
}

// Dialect returns w as the named dialect writes it. The empty string leaves w
// as it is.
func Dialect(w Wire, dialect string) (Wire, error) {
	p := w.Profile()
	if dialect == "" || dialect == p.Dialect {
		return w, nil
	}
	for _, d := range Dialects(CCNx) {
		if d.Profile().Dialect != dialect {
			continue
		}
		if d.Profile().Scheme != p.Scheme {
			return nil, fail.Invalid("the %s dialect is one of CCNx; use a ccnx:/ name", dialect)
		}
		return d, nil
	}
	return nil, fail.Invalid("unknown dialect %q; use standard, chunking-02, ccnpy or cefore", dialect)
}
