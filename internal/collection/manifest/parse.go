package manifest

import (
	"fmt"
	"slices"

	"github.com/flic-icn/flic/icn"
)

// ParseNode reads the value of a Node.
func ParseNode(w icn.Wire, value []byte) (*Node, error) {
	n := new(Node)
	if err := n.Parse(w, value); err != nil {
		return nil, err
	}
	return n, nil
}

// Parse is ParseNode into n, and reuses the memory of its groups and pointers.
func (n *Node) Parse(w icn.Wire, value []byte) error {
	*n = Node{Groups: n.Groups[:0]}
	c := codecFor(w)
	r := c.read("Node", value)
	for r.next() {
		switch r.typ {
		case c.nodeData:
			r.once("NodeData")
			r.inner(c.parseNodeData(r.value, n))
		case c.hashGroup:
			n.Groups = slices.Grow(n.Groups, 1)[:len(n.Groups)+1]
			r.inner(c.parseGroup(r.value, &n.Groups[len(n.Groups)-1]))
		default:
			r.skip()
		}
	}
	r.require(len(n.Groups) > 0, "HashGroup")
	return r.err
}

func (c codec) parseNodeData(value []byte, n *Node) error {
	r := c.read("NodeData", value)
	for r.next() {
		switch r.typ {
		case c.subtreeSize:
			n.SubtreeSize = r.number("SubtreeSize")
		case c.subtreeDigest:
			n.SubtreeDigest = r.digest("SubtreeDigest")
		case c.locators:
			n.Locators = r.links()
		case c.vendor:
			n.Vendors = append(n.Vendors, r.oneVendor())
		case c.recipe:
			r.once("Recipe")
			n.Recipe = c.parseRecipe(r.value)
		case c.layers:
			n.Layers = Layers(r.extensionBits("Layers"))
		case c.traits:
			n.Traits = Traits(r.extensionBits("Traits"))
		case c.ncDef:
			def, err := c.parseNcDef(r.value)
			r.inner(err)
			n.NcDefs = append(n.NcDefs, def)
		default:
			r.skip()
		}
	}
	return r.err
}

// parseRecipe returns nil for what is no recipe, since on CCNx anyone may have
// used its type for an experiment of their own.
func (c codec) parseRecipe(value []byte) *Recipe {
	recipe := new(Recipe)
	fields := recipe.fields()
	r := c.read("Recipe", value)
	for r.next() {
		if i := r.typ - firstRecipeField; i < uint64(len(fields)) {
			*fields[i] = r.number("a field").Value
		}
	}
	if r.err != nil || recipe.MaxBlock == 0 {
		return nil
	}
	return recipe
}

func (c codec) parseNcDef(value []byte) (def NcDef, _ error) {
	var id icn.Number
	var defined bool
	r := c.read("NcDef", value)
	for r.next() {
		schema := slices.Index(c.schemas[:], r.typ)
		switch {
		case r.typ == c.ncID:
			id = r.number("NcId")
		case schema < 0:
			r.skip()
		case defined:
			r.repeated("NcSchema")
		default:
			def.Schema, defined = Schema(schema), true
			r.inner(c.parseSchema(r.value, &def))
		}
	}
	r.require(id.Set, "NcId")
	r.require(defined, "a known NcSchema")
	def.ID = id.Value
	return def, r.err
}

func (c codec) parseSchema(value []byte, def *NcDef) error {
	p := c.wire.Profile()
	var suffix icn.Number
	r := c.read("NcSchema", value)
	for r.next() {
		switch r.typ {
		case p.NameType:
			r.once("Name")
			r.check(p.CheckName(r.value))
			def.Name = r.value
		case c.suffixType:
			suffix = r.number("SuffixComponentType")
			if suffix.Value > 0xFFFF {
				r.check(fmt.Errorf("no name component has type %d", suffix.Value))
			}
		case c.locators:
			def.Locators = r.links()
		case c.protocolFlags:
			r.once("ProtocolFlags")
			def.Flags = r.value
		default:
			r.skip()
		}
	}
	r.require(def.Name != nil || def.Schema != Prefix && def.Schema != Segmented, "Name")
	r.require(suffix.Set || def.Schema != Segmented, "SuffixComponentType")
	def.SuffixType = suffix.Value
	return r.err
}

func (c codec) parseGroup(value []byte, g *HashGroup) error {
	*g = HashGroup{Pointers: g.Pointers[:0]}
	listed := false
	r := c.read("HashGroup", value)
	for r.next() {
		switch r.typ {
		case c.groupData:
			r.once("GroupData")
			r.inner(c.parseGroupData(r.value, g))
		case c.ptrs, c.annotatedPtrs:
			if listed {
				r.repeated("the list of pointers")
			}
			listed = true
			r.inner(c.parsePointers(r.value, r.typ == c.annotatedPtrs, g))
		default:
			r.skip()
		}
	}
	r.require(listed, "Ptrs")
	return r.err
}

func (c codec) parseGroupData(value []byte, g *HashGroup) error {
	r := c.read("GroupData", value)
	for r.next() {
		switch r.typ {
		case c.ncID:
			g.NcID = r.number("NcId")
		case c.leafSize:
			g.LeafSize = r.number("LeafSize")
		case c.leafDigest:
			g.LeafDigest = r.digest("LeafDigest")
		case c.subtreeSize:
			g.SubtreeSize = r.number("SubtreeSize")
		case c.subtreeDigest:
			g.SubtreeDigest = r.digest("SubtreeDigest")
		case c.startSegmentID:
			g.StartSegmentID = r.number("StartSegmentId")
		case c.locators:
			g.Locators = r.links()
		case c.vendor:
			g.Vendors = append(g.Vendors, r.oneVendor())
		default:
			r.skip()
		}
	}
	return r.err
}

func (c codec) parsePointers(value []byte, annotated bool, g *HashGroup) error {
	if _, _, rest, err := c.tlv.Next(value); err == nil { // the rest are likely to be like the first
		g.Pointers = slices.Grow(g.Pointers, len(value)/max(len(value)-len(rest), 32))
	}
	r := c.read("Ptrs", value)
	for r.next() {
		switch {
		case annotated && r.typ == c.ptrBlock:
			g.Pointers = append(g.Pointers, Pointer{})
			p := &g.Pointers[len(g.Pointers)-1]
			r.inner(c.parseBlock(r.value, p))
		case annotated || r.typ == c.pad || r.typ == c.vendor:
			r.skip()
		default:
			// An unknown type here may be a hash, and to skip it would lose data.
			g.Pointers = append(g.Pointers, Pointer{Digest: r.hash()})
		}
	}
	return r.err
}

func (c codec) parseBlock(value []byte, p *Pointer) error {
	r := c.read("PointerBlock", value)
	for r.next() {
		switch r.typ {
		case c.ptr:
			p.Digest = r.digest("Ptr")
		case c.size:
			p.Size = r.number("SizeAnnotation")
		case c.segmentID:
			p.SegmentID = r.number("SegmentIdAnnotation")
		case c.link:
			r.once("LinkAnnotation")
			p.Link = new(r.oneLink())
		case c.vendor:
			p.Vendors = append(p.Vendors, r.oneVendor())
		default:
			r.skip()
		}
	}
	r.require(!p.Digest.IsZero(), "Ptr")
	return r.err
}
