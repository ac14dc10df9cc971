package producer

import (
	"cmp"
	"slices"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/producer/internal/record"
)

// Grammar asks for the parts of a manifest that FLIC-07 defines and that no reader
// needs. Each leaves less room for pointers, and the ccnpy dialect has none.
type Grammar struct {
	// Fields lists any of these:
	//
	//   - "leaf-size" and "leaf-digest", in each hash group that points to data;
	//   - "subtree-digest", in every manifest, unless the tree is a chain;
	//   - "segment-id", in each pointer under segmented naming;
	//   - "link", in each pointer to a packet that has a name.
	//
	// The digests take a temporary file as large as the data.
	Fields []string
	// GroupLocators go in every hash group. Unlike Options.Locators, they cannot be
	// changed by republishing.
	GroupLocators []string
	// ProtocolFlags are fields that readers put in their Interests for data. On NDN
	// each is "can-be-prefix", or under segmented naming "must-be-fresh". On CCNx each
	// is "TYPE=HEX", a message TLV such as "0x1000=01ff".
	ProtocolFlags []string
	// Vendors are private extensions.
	Vendors []Vendor
}

// A Vendor is a private extension in a manifest, which readers that do not know it skip.
type Vendor struct {
	// Enterprise is the IANA Private Enterprise Number of whoever defines Value.
	// RFC 5612 sets 32473 aside for examples.
	Enterprise uint32
	Value      []byte
	// In is "root", the default; "group", for each hash group that points to data; or
	// "pointer", for each pointer to data.
	In string
}

// The values of Vendor.In.
const inRoot, inGroup, inPointer = "root", "group", "pointer"

func (g *Grammar) isZero() bool { return g.over(record.Grammar{}).IsZero() }

// over returns the choices of g, and where it makes none, those of old.
func (g *Grammar) over(old record.Grammar) record.Grammar {
	var vendors []record.Vendor
	for _, v := range g.Vendors {
		v.In = cmp.Or(v.In, inRoot)
		vendors = append(vendors, record.Vendor(v))
	}
	return record.Grammar{
		Fields: orElse(g.Fields, old.Fields), GroupLocators: orElse(g.GroupLocators, old.GroupLocators),
		ProtocolFlags: orElse(g.ProtocolFlags, old.ProtocolFlags), Vendors: orElse(vendors, old.Vendors),
	}
}

func orElse[T any](list, fallback []T) []T {
	if len(list) > 0 {
		return list
	}
	return fallback
}

// addGrammar completes a plan, whose namings are settled, with the layout's Grammar.
func (v *version) addGrammar(plan *tree.Plan) (err error) {
	g, p := v.Layout.Grammar, v.Wire.Profile()
	if p.Minimal && (!g.IsZero() || plan.Data.Schema.Derived() || plan.Manifests.Schema.Derived()) {
		return fail.StandardDialect.For(fail.Invalid("the %s dialect has no optional fields and no derived naming", p.Dialect))
	}
	for _, field := range g.Fields {
		if err := addField(plan, field); err != nil {
			return err
		}
	}
	if plan.Fields.Locators, err = v.parseLocators(g.GroupLocators); err != nil {
		return err
	}
	if plan.Data.Flags, err = protocolFlags(p, g.ProtocolFlags, plan.Data.Schema); err != nil {
		return err
	}
	size := 0
	for _, vendor := range g.Vendors {
		switch size += len(vendor.Value); {
		case vendor.Enterprise > manifest.MaxEnterprise:
			return fail.Invalid("the enterprise number %d does not fit the 3 bytes that Vendor data has for it", vendor.Enterprise)
		case !slices.Contains([]string{inRoot, inGroup, inPointer}, vendor.In):
			return fail.Invalid("%q is no place for Vendor data; use root, group or pointer", vendor.In)
		case size > p.MaxPacketSize:
			return fail.Invalid("Vendor data of %d bytes fits no packet; publish it under a name of its own", size)
		}
	}
	plan.Fields.GroupVendors, plan.Fields.PointerVendors = vendorsIn(g.Vendors, inGroup), vendorsIn(g.Vendors, inPointer)
	return nil
}

func addField(plan *tree.Plan, field string) error {
	f, data, manifests := &plan.Fields, plan.Data.Schema, plan.Manifests.Schema
	switch field {
	case "leaf-size":
		f.LeafSize = true
	case "leaf-digest":
		f.LeafDigest = true
	case "subtree-digest":
		if f.SubtreeDigest = true; plan.Shape.Manifests == 1 {
			return fail.Invalid("in a chain, the digest of each subtree would cover all the rest of the file again; use another tree, or leaf-digest")
		}
	case "segment-id":
		if f.SegmentIDs = true; data != manifest.Segmented && manifests != manifest.Segmented {
			return fail.Invalid("only packets under segmented naming have a segment-id; use that naming")
		}
	case "link":
		if f.Links = true; data == manifest.Hash && manifests == manifest.Hash {
			return fail.Invalid("under hash naming packets have no name for a link to give; use prefix or segmented naming")
		} else if p := plan.Wire.Profile(); p.NeedsNames {
			return fail.StandardDialect.For(fail.Invalid("a link is followed by hash, which %s does not forward", p.Dialect))
		}
	default:
		return fail.Invalid("%q is no optional field; use leaf-size, leaf-digest, subtree-digest, segment-id or link", field)
	}
	return nil
}

func vendorsIn(all []record.Vendor, place string) (vendors []manifest.Vendor) {
	for _, v := range all {
		if v.In == place {
			vendors = append(vendors, manifest.NewVendor(v.Enterprise, v.Value))
		}
	}
	return vendors
}
