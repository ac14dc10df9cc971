// Package wires chooses between NDN and CCNx, so that no other code has to.
package wires

import (
	"github.com/flic-icn/flic/internal/fail"
	"github.com/flic-icn/flic/internal/icn"
	"github.com/flic-icn/flic/internal/icn/ccnx"
	"github.com/flic-icn/flic/internal/icn/ndn"
)

// Parse reads a name, whose scheme selects the wire. Its errors match
// flic.ErrInvalid.
func Parse(uri string) (icn.Wire, icn.Name, error) {
	w := ndn.Wire
	if _, ok := icn.CutScheme(uri, "ccnx"); ok {
		w = ccnx.Standard
	}
	name, err := w.ParseName(uri)
	return w, name, err
}

// Of returns the wire of a packet, by its first byte, or nil.
func Of(packet []byte) icn.Wire {
	switch {
	case len(packet) == 0:
		return nil
	case packet[0] == 1: // CCNx's version
		return ccnx.Standard
	case packet[0] == 5 || packet[0] == 6: // NDN's Interest and Data
		return ndn.Wire
	}
	return nil
}

// Dialects returns every way of writing w.
func Dialects(w icn.Wire) []icn.Wire {
	if w == ndn.Wire {
		return []icn.Wire{w}
	}
	return []icn.Wire{ccnx.Standard, ccnx.Chunking02, ccnx.Ccnpy, ccnx.Cefore}
}

// Dialect returns w as the named dialect writes it. The empty string leaves w
// as it is.
func Dialect(w icn.Wire, dialect string) (icn.Wire, error) {
	p := w.Profile()
	if dialect == "" || dialect == p.Dialect {
		return w, nil
	}
	for _, d := range Dialects(ccnx.Standard) {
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
