package consumer

import (
	"bytes"
	"slices"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/walk"
)

// A Vendor is a private extension in a manifest, which its publisher has signed
// with the rest.
type Vendor struct {
	// Enterprise is the IANA Private Enterprise Number of whoever defines Value.
	Enterprise uint32
	Value      []byte
}

// Vendors returns the Vendor data that the root gives for the whole collection.
func (o *Object) Vendors() []Vendor {
	if o.tree == nil {
		return nil
	}
	return appendVendors(nil, o.tree.Root().Vendors)
}

// VendorsAt returns all the Vendor data on the way from the root to one byte: that
// of each manifest, hash group and pointer, outermost first. The offset counts the
// collection's own bytes, before any decompression. It fetches one packet a level.
func (o *Object) VendorsAt(offset int64) ([]Vendor, error) {
	if o.tree == nil {
		return nil, nil
	}
	absent := o.named(fail.Invalid("there is no byte at offset %d", offset))
	if offset < 0 || offset == End {
		return nil, absent
	}
	var levels [][]Vendor
	end, err := o.tree.Walk(o.ctx, walk.Options{Ranges: []span.Range{span.At(offset, 1)}, Visit: func(v *walk.Visit) error {
		var own []Vendor
		if v.Group != nil {
			own = appendVendors(appendVendors(own, v.Group.Vendors), v.Pointer.Vendors)
		}
		if v.Node != nil {
			own = appendVendors(own, v.Node.Vendors)
		}
		levels = append(levels[:v.Depth], own) // replaces the levels of a branch that the walk has left
		return nil
	}})
	if err != nil {
		return nil, o.named(err)
	}
	if end <= offset {
		return nil, absent
	}
	return slices.Concat(levels...), nil
}

func appendVendors(dst []Vendor, vendors []manifest.Vendor) []Vendor {
	for _, v := range vendors {
		dst = append(dst, Vendor{v.Enterprise(), bytes.Clone(v.Value)})
	}
	return dst
}
