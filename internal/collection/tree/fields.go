package tree

import (
	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// Fields are the parts of the grammar that no reader needs, and that a tree has
// only if it is asked to.
type Fields struct {
	// LeafSize and LeafDigest go in each group that points to data.
	LeafSize, LeafDigest bool
	// SubtreeDigest goes in each manifest below the head, and in its groups if it has several.
	SubtreeDigest bool
	// SegmentIDs numbers each segmented pointer, in place of a StartSegmentId.
	SegmentIDs bool
	// Links gives each pointer the name of its packet, if that has one.
	Links bool
	// Locators go in every group.
	Locators []icn.Link
	// GroupVendors go in each group that points to data, and PointerVendors in each
	// of its pointers.
	GroupVendors, PointerVendors []manifest.Vendor
}

// blankDigest keeps the room for a digest, until fillDigests.
func blankDigest() icn.Digest { return icn.DigestOf(flic.Hash{}) }

// addFields adds the optional fields to g, whose pointers are refs.
func (b *Builder) addFields(g *manifest.HashGroup, def *manifest.NcDef, refs []ref) {
	f := &b.plan.Fields
	g.Locators = f.Locators
	if def == &b.plan.Data {
		g.LeafSize, g.Vendors = icn.Number{Value: g.SubtreeSize.Value, Set: f.LeafSize}, f.GroupVendors
		if f.LeafDigest {
			g.LeafDigest = blankDigest()
		}
	}
	numbered := def.Schema == manifest.Segmented && (f.SegmentIDs || b.byContent(def) || b.inTurn(def))
	g.StartSegmentID.Set = g.StartSegmentID.Set && !numbered
	for i := range g.Pointers {
		p := &g.Pointers[i]
		if numbered {
			p.SegmentID = icn.Some(refs[i].id)
		}
		if f.Links && def.Schema != manifest.Hash {
			p.Link = &icn.Link{Name: appendName(nil, b.plan.Wire, def, refs[i].id)}
		}
		if def == &b.plan.Data {
			p.Vendors = f.PointerVendors
		}
	}
}

// addSubtreeDigests adds blank ones to n, which is no head.
func (b *Builder) addSubtreeDigests(n *manifest.Node) {
	if !b.plan.Fields.SubtreeDigest {
		return
	}
	n.SubtreeDigest = blankDigest()
	for i := 0; i < len(n.Groups) && len(n.Groups) > 1; i++ {
		n.Groups[i].SubtreeDigest = blankDigest()
	}
}
