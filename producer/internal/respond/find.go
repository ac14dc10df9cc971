package respond

import (
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/producer/internal/record"
)

// find returns the likeliest packet for the Interest, or nil. Packets with a
// hash or a name of their own come from the index; what depends on which
// version is the newest comes from the catalogue.
func (h *handler) find() ([]byte, error) {
	in, p := h.interest, h.wire.Profile()
	if !in.Digest.IsZero() {
		return h.cursor.Get(h.ctx, in.Digest.Key())
	}
	base, _, numbered := naming.SplitSegment(p, in.Name)
	if numbered && !p.Discovery {
		it, err := h.item(base, icn.Number{})
		if err != nil {
			return nil, err
		}
		if it != nil && it.Chunks {
			return h.cursor.Get(h.ctx, it.ChunkKey(in.Name))
		}
	}
	packet, err := h.byName(in.Name)
	if packet != nil || err != nil {
		return packet, err
	}
	if name, version, ok := naming.SplitLocate(p, in.Name); ok {
		return h.locate(name, version)
	}
	name, version := naming.SplitRoot(p, in.Name)
	asksForRoot := !p.Discovery || len(name) < len(in.Name)
	if !asksForRoot {
		return h.discover()
	}
	it, err := h.item(name, version)
	if it == nil || it.Chunks {
		return nil, err
	}
	return h.cursor.Get(h.ctx, it.Entry.Root)
}

// discover answers the ways in which other NDN tools look for a version.
func (h *handler) discover() ([]byte, error) {
	in, p := h.interest, h.wire.Profile()
	name, metadata := p.SplitKeyword(in.Name, naming.Metadata)
	it, err := h.item(name, icn.Number{})
	switch {
	case err != nil:
		return nil, err
	case it == nil && in.CanBePrefix:
		return h.byName(p.Numbered(in.Name, p.SegmentType, 0))
	case it == nil:
		return nil, nil
	case metadata:
		return h.cursor.Get(h.ctx, it.Metadata)
	case it.Segments != nil:
		return h.byName(p.Numbered(it.Segments, p.SegmentType, 0))
	case it.Chunks:
		return h.byName(p.Numbered(it.FullName, p.SegmentType, 0))
	}
	return h.cursor.Get(h.ctx, it.Entry.Root)
}

// byName returns the packet that alone has a name.
func (h *handler) byName(name icn.Name) ([]byte, error) {
	return h.cursor.Get(h.ctx, record.NameKey(h.wire, name))
}
