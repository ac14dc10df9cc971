package inspect

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"

	"github.com/flic-icn/flic/internal/collection/manifest"
)

// optionalFields returns those that n has. The root's SubtreeDigest is not one.
func optionalFields(n *manifest.Node, depth int) (fields []string) {
	add := func(field string, present bool) {
		if present && !slices.Contains(fields, field) {
			fields = append(fields, field)
		}
	}
	add("subtree-digest", depth > 0 && !n.SubtreeDigest.IsZero())
	for _, g := range n.Groups {
		add("subtree-digest", !g.SubtreeDigest.IsZero())
		add("leaf-size", g.LeafSize.Set)
		add("leaf-digest", !g.LeafDigest.IsZero())
		for _, p := range g.Pointers {
			add("segment-id", p.SegmentID.Set)
			add("link", p.Link != nil)
		}
	}
	return fields
}

// A Vendor is some Vendor data of a manifest. Equal ones are listed once.
type Vendor struct {
	// In is "node", "group" or "pointer".
	In         string `json:"in"`
	Enterprise uint32 `json:"enterprise"`
	Value      string `json:"value"` // in hex
}

func vendorsOf(n *manifest.Node) (list []Vendor) {
	add := func(in string, vendors []manifest.Vendor) {
		for _, v := range vendors {
			if v := (Vendor{in, v.Enterprise(), hex.EncodeToString(v.Value)}); !slices.Contains(list, v) {
				list = append(list, v)
			}
		}
	}
	add("node", n.Vendors)
	for _, g := range n.Groups {
		add("group", g.Vendors)
		for _, p := range g.Pointers {
			add("pointer", p.Vendors)
		}
	}
	return list
}

// String shows the value as text, if it is that.
func (v Vendor) String() string {
	value, _ := hex.DecodeString(v.Value) // vendorsOf wrote it
	shown := "0x" + v.Value
	if strconv.CanBackquote(string(value)) {
		shown = strconv.Quote(string(value))
	}
	return fmt.Sprintf("vendor %d in %s: %s", v.Enterprise, v.In, shown)
}
