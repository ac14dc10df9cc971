package manifest

import (
	"github.com/flic-icn/flic/icn"
)

// firstRecipeField is the type of a Recipe's first field; the others follow it.
const firstRecipeField = 192

// AppendNode appends the value of a Node to dst, with its fields in the order
// that the draft recommends.
func AppendNode(dst []byte, w icn.Wire, n *Node) []byte {
	c := codecFor(w)
	dst = c.appendOptional(dst, c.nodeData, func(dst []byte) []byte {
		dst = c.appendNumber(dst, c.subtreeSize, n.SubtreeSize)
		dst = c.appendDigest(dst, c.subtreeDigest, n.SubtreeDigest)
		dst = c.appendLocators(dst, n.Locators)
		for i := range n.NcDefs {
			dst = c.appendNcDef(dst, &n.NcDefs[i])
		}
		dst = c.appendRecipe(c.appendVendors(dst, n.Vendors), n.Recipe)
		dst = c.appendNumber(dst, c.layers, icn.Number{Value: uint64(n.Layers), Set: n.Layers != 0})
		return c.appendNumber(dst, c.traits, icn.Number{Value: uint64(n.Traits), Set: n.Traits != 0})
	})
	for i := range n.Groups {
		dst = c.appendGroup(dst, &n.Groups[i])
	}
	return dst
}

// appendOptional appends an element, unless fill adds nothing to it.
func (c codec) appendOptional(dst []byte, typ uint64, fill func([]byte) []byte) []byte {
	start := len(dst)
	dst, mark := c.tlv.Begin(dst, typ)
	dst = fill(dst)
	if len(dst) == mark {
		return dst[:start]
	}
	return c.tlv.End(dst, mark)
}

func (c codec) appendNumber(dst []byte, typ uint64, n icn.Number) []byte {
	if !n.Set {
		return dst
	}
	return c.tlv.AppendUint(dst, typ, n.Value)
}

func (c codec) appendDigest(dst []byte, typ uint64, d icn.Digest) []byte {
	if d.IsZero() {
		return dst
	}
	dst = c.tlv.AppendHeader(dst, typ, c.tlv.Size(c.hashes[d.Type], len(d.Sum)))
	return c.tlv.Append(dst, c.hashes[d.Type], d.Sum)
}

func (c codec) appendLocators(dst []byte, links []icn.Link) []byte {
	return c.appendOptional(dst, c.locators, func(dst []byte) []byte {
		for _, l := range links {
			dst = c.tlv.Append(dst, c.locator, c.wire.AppendLink(nil, l))
		}
		return dst
	})
}

func (c codec) appendVendors(dst []byte, vendors []Vendor) []byte {
	for _, v := range vendors {
		dst = c.tlv.AppendHeader(dst, c.vendor, len(v.PEN)+len(v.Value))
		dst = append(append(dst, v.PEN[:]...), v.Value...)
	}
	return dst
}

func (c codec) appendRecipe(dst []byte, r *Recipe) []byte {
	if r == nil {
		return dst
	}
	dst, mark := c.tlv.Begin(dst, c.recipe)
	for i, field := range r.fields() {
		if *field != 0 {
			dst = c.tlv.AppendUint(dst, firstRecipeField+uint64(i), *field)
		}
	}
	return c.tlv.End(dst, mark)
}

func (c codec) appendNcDef(dst []byte, def *NcDef) []byte {
	dst, outer := c.tlv.Begin(dst, c.ncDef)
	dst, inner := c.tlv.Begin(c.tlv.AppendUint(dst, c.ncID, def.ID), c.schemas[def.Schema])
	if def.Schema == Prefix || def.Schema == Segmented {
		dst = c.tlv.Append(dst, c.wire.Profile().NameType, def.Name)
	}
	if def.Schema == Segmented {
		dst = c.tlv.Append(dst, c.suffixType, []byte{byte(def.SuffixType >> 8), byte(def.SuffixType)})
	}
	dst = c.appendLocators(dst, def.Locators)
	if def.Flags != nil {
		dst = c.tlv.Append(dst, c.protocolFlags, def.Flags)
	}
	return c.tlv.End(c.tlv.End(dst, inner), outer)
}

func (c codec) appendGroup(dst []byte, g *HashGroup) []byte {
	dst, outer := c.tlv.Begin(dst, c.hashGroup)
	dst = c.appendOptional(dst, c.groupData, func(dst []byte) []byte {
		dst = c.appendNumber(dst, c.ncID, g.NcID)
		dst = c.appendNumber(dst, c.leafSize, g.LeafSize)
		dst = c.appendDigest(dst, c.leafDigest, g.LeafDigest)
		dst = c.appendNumber(dst, c.subtreeSize, g.SubtreeSize)
		dst = c.appendDigest(dst, c.subtreeDigest, g.SubtreeDigest)
		dst = c.appendNumber(dst, c.startSegmentID, g.StartSegmentID)
		return c.appendVendors(c.appendLocators(dst, g.Locators), g.Vendors)
	})
	list := c.ptrs
	for i := range g.Pointers {
		if g.Pointers[i].annotated() {
			list = c.annotatedPtrs
			break
		}
	}
	dst, inner := c.tlv.Begin(dst, list)
	for i := range g.Pointers {
		if p := &g.Pointers[i]; list == c.ptrs {
			dst = c.tlv.Append(dst, c.hashes[p.Digest.Type], p.Digest.Sum)
		} else {
			dst = c.appendBlock(dst, p)
		}
	}
	return c.tlv.End(c.tlv.End(dst, inner), outer)
}

func (c codec) appendBlock(dst []byte, p *Pointer) []byte {
	dst, mark := c.tlv.Begin(dst, c.ptrBlock)
	dst = c.appendDigest(dst, c.ptr, p.Digest)
	dst = c.appendNumber(dst, c.size, p.Size)
	dst = c.appendNumber(dst, c.segmentID, p.SegmentID)
	if p.Link != nil {
		dst = c.tlv.Append(dst, c.link, c.wire.AppendLink(nil, *p.Link))
	}
	return c.tlv.End(c.appendVendors(dst, p.Vendors), mark)
}
