package respond

import (
	"bytes"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/tree"
)

// satisfied reports whether the packet that was found is one that the Interest
// may be answered with: RFC 8569 §9, and NDN's rules.
func (h *handler) satisfied() bool {
	in, d, p := h.interest, &h.data, h.wire.Profile()
	switch {
	case in.KeyID != nil && !bytes.Equal(in.KeyID, d.Signature.KeyID):
		return false
	case d.Name.Equal(in.Name):
		return true
	case in.Digest.IsZero():
		return in.CanBePrefix && d.Name.HasPrefix(in.Name)
	case !p.Discovery:
		return len(d.Name) == 0 || h.misnumbered()
	}
	// One who knows a root's hash need not know its version, though a forwarder
	// passes no such answer on.
	name, version := naming.SplitRoot(p, d.Name)
	return version.Set && in.Name.Equal(naming.Newest(p, name))
}

// misnumbered reports whether the packet is a manifest whose name differs from
// the Interest's only in ccnpy's ManifestId. In some trees ccnpy points to a
// manifest by one number and names it by another; the hash leaves no doubt.
func (h *handler) misnumbered() bool {
	ccnpy, err := icn.Dialect(h.wire, "ccnpy")
	if err != nil || h.data.Type != icn.Manifest {
		return false
	}
	p := ccnpy.Profile()
	asked, _, numbered := p.SplitNumber(h.interest.Name, p.ManifestIDType)
	named, _, alike := p.SplitNumber(h.data.Name, p.ManifestIDType)
	return numbered && alike && asked.Equal(named)
}

// chunkCacheTime is how long caches are advised to keep a plain chunk, as by Cefore's own
// publisher. It is short, since such a name holds no version and can be used again.
const chunkCacheTime = 5 * time.Minute

// mark tells caches how long to keep a packet, where the wire has a header for that. A root
// gets little time, as the next version will have the same name.
func (h *handler) mark(packet []byte, now time.Time) []byte {
	var until time.Time
	switch {
	case h.wire.Profile().CacheMarkSize == 0:
		return packet
	case h.isRoot():
		until = now.Add(tree.Freshness)
	case !tree.IsMarked(h.wire, &h.data):
		return packet
	case h.data.Signature.Algorithm != icn.None: // which no packet below a root has
		until = now.Add(chunkCacheTime)
	default:
		until = time.UnixMilli(int64(h.data.Expiry))
	}
	start := len(h.marked)
	h.marked = h.wire.AppendShortLived(h.marked, packet, until)
	return h.marked[start:]
}

// isRoot knows a root by its validation, or else by an ordinary name.
func (h *handler) isRoot() bool {
	d := &h.data
	if d.Type != icn.Manifest || d.Signature.Algorithm != icn.None {
		return d.Type == icn.Manifest
	}
	_, last := h.wire.Profile().Split(d.Name)
	return h.interest.Digest.IsZero() && last.Type == h.wire.Profile().GenericType
}
