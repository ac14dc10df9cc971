package producer

import (
	"cmp"
	"slices"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/producer/internal/record"
)

func (g Grammar) isZero() bool { return g.over(record.Grammar{}).IsZero() }

// over returns the choices of g, and where it makes none, those of old.
func (g Grammar) over(old record.Grammar) record.Grammar {
	var fields []string
	for _, field := range g.Fields {
		fields = append(fields, string(field))
	}
	var vendors []record.Vendor
	for _, v := range g.Vendors {
		vendors = append(vendors, record.Vendor{Enterprise: v.Enterprise, Value: v.Value, In: string(cmp.Or(v.In, InRoot))})
	}
	return record.Grammar{
		Fields:        orElse(fields, old.Fields),
		GroupLocators: orElse(g.GroupLocators, old.GroupLocators),
		ProtocolFlags: orElse(g.ProtocolFlags, old.ProtocolFlags),
		Vendors:       orElse(vendors, old.Vendors),
	}
}

// addGrammar gives the optional fields to a tree whose namings are settled.
func addGrammar(t *tree.Plan, g record.Grammar) (err error) {
	p := t.Wire.Profile()
	if p.Minimal && (!g.IsZero() || t.Data.Schema.Derived() || t.Manifests.Schema.Derived()) {
		return fail.StandardDialect.For(fail.Invalid("the %s dialect has no optional fields and no derived naming", p.Dialect))
	}
	for _, field := range g.Fields {
		if err := addField(t, Field(field)); err != nil {
			return err
		}
	}
	t.Fields.Locators, err = parseLocators(t.Wire, g.GroupLocators)
	if err != nil {
		return err
	}
	t.Data.Flags, err = protocolFlags(p, g.ProtocolFlags, t.Data.Schema)
	if err != nil {
		return err
	}
	size := 0
	for _, vendor := range g.Vendors {
		size += len(vendor.Value)
		switch {
		case vendor.Enterprise > manifest.MaxEnterprise:
			return fail.Invalid("the enterprise number %d does not fit the 3 bytes that Vendor data has for it", vendor.Enterprise)
		case !slices.Contains([]VendorPlace{InRoot, InGroup, InPointer}, VendorPlace(vendor.In)):
			return fail.Invalid("%q is no place for Vendor data; use root, group or pointer", vendor.In)
		case size > p.MaxPacketSize:
			return fail.Invalid("Vendor data of %d bytes fits no packet; publish it under a name of its own", size)
		}
	}
	t.Fields.GroupVendors = vendorsIn(g.Vendors, InGroup)
	t.Fields.PointerVendors = vendorsIn(g.Vendors, InPointer)
	return nil
}

func addField(t *tree.Plan, field Field) error {
	data, manifests, p := t.Data.Schema, t.Manifests.Schema, t.Wire.Profile()
	switch field {
	case LeafSize:
		t.Fields.LeafSize = true
	case LeafDigest:
		t.Fields.LeafDigest = true
	case SubtreeDigest:
		if t.Shape.Manifests == 1 {
			return fail.Invalid("in a chain, the digest of each subtree would cover all the rest of the file again; use another tree, or leaf-digest")
		}
		t.Fields.SubtreeDigest = true
	case SegmentID:
		if data != manifest.Segmented && manifests != manifest.Segmented {
			return fail.Invalid("only packets under segmented naming or content naming have a segment-id; use one of those")
		}
		t.Fields.SegmentIDs = true
	case PointerLink:
		if data == manifest.Hash && manifests == manifest.Hash {
			return fail.Invalid("under hash naming packets have no name for a link to give; use prefix or segmented naming")
		}
		if p.NeedsNames {
			return fail.StandardDialect.For(fail.Invalid("a link is followed by hash, which %s does not forward", p.Dialect))
		}
		t.Fields.Links = true
	default:
		return fail.Invalid("%q is no optional field; use leaf-size, leaf-digest, subtree-digest, segment-id or link", field)
	}
	return nil
}

func vendorsIn(all []record.Vendor, place VendorPlace) (vendors []manifest.Vendor) {
	for _, v := range all {
		if VendorPlace(v.In) == place {
			vendors = append(vendors, manifest.NewVendor(v.Enterprise, v.Value))
		}
	}
	return vendors
}
