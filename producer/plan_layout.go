package producer

import (
	"cmp"
	"fmt"
	"reflect"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/producer/internal/publish"
	"github.com/flic-icn/flic/producer/internal/record"
)

// layout returns the choices of the options and, where those make none, of the
// base or the model. It also returns the wire in the dialect that is chosen.
func (r *request) layout() (icn.Wire, record.Layout, error) {
	var old record.Layout
	earlier := cmp.Or(r.base, r.model)
	if earlier != nil {
		old = earlier.Layout
	}
	l := record.Layout{
		Dialect:        cmp.Or(string(r.Dialect), old.Dialect),
		Naming:         cmp.Or(string(r.Naming), old.Naming),
		ManifestNaming: cmp.Or(string(r.ManifestNaming), string(r.Naming), old.ManifestNaming),
		Tree:           cmp.Or(string(r.Tree), old.Tree),
		Chunker:        cmp.Or(string(r.Chunker), old.Chunker),
		Locators:       orElse(r.Locators, old.Locators),
		SHA512:         r.SHA512 || old.SHA512,
		Grammar:        r.Grammar.over(old.Grammar),
	}
	w, err := icn.Dialect(r.wire, l.Dialect)
	if err != nil {
		return nil, l, err
	}
	p := w.Profile()
	segmented := r.Naming == SegmentedNaming || r.Naming == "" && p.NeedsNames
	if r.job == snapshotJob && l.Chunker == "" && !segmented { // under which nothing could be shared
		l.Chunker = string(ContentChunker)
	}
	l.PacketSize = cmp.Or(r.PacketSize, old.PacketSize, p.PacketSize)
	if l.PacketSize < 0 || l.PacketSize > p.MaxPacketSize {
		return nil, l, fail.SmallerPackets.For(fail.Invalid("packets of %d bytes cannot be carried; on %s the most is %d", l.PacketSize, p.Scheme, p.MaxPacketSize), p.MaxPacketSize)
	}
	return w, l, nil
}

func orElse[List ~[]T, T any](list, fallback List) List {
	if len(list) > 0 {
		return list
	}
	return fallback
}

// laidOutAsLast reports whether the last version has the layers, the traits, the layout
// and the expiry of p. A default that is spelled out counts as the default.
func (r *request) laidOutAsLast(p *publish.Plan) bool {
	spelledOut := func(l record.Layout) record.Layout {
		l.Dialect = cmp.Or(l.Dialect, string(StandardDialect))
		l.Tree = cmp.Or(l.Tree, string(LeafTree))
		l.Chunker = cmp.Or(l.Chunker, string(FixedChunker))
		return l
	}
	return r.last != nil && r.last.Root != nil && r.last.Root.Expiry == p.Expiry && r.last.Layers == p.Layers &&
		r.last.Traits == p.Traits && reflect.DeepEqual(spelledOut(r.last.Layout), spelledOut(p.Layout))
}

func parseLocators(w icn.Wire, uris []string) (locators []icn.Link, _ error) {
	for _, uri := range uris {
		locator, err := w.ParseName(uri)
		if err != nil {
			return nil, fmt.Errorf("a locator must be a name of the same wire: %w", err)
		}
		if len(locator) == 0 {
			return nil, fail.Invalid("the locator %q is empty; give it a component", uri)
		}
		locators = append(locators, icn.Link{Name: locator})
	}
	return locators, nil
}

// addTree gives p the tree that its layout comes to, and spells out the namings
// in that layout.
func (r *request) addTree(p *publish.Plan) error {
	layout := p.Layout
	chunker := Chunker(layout.Chunker)
	if chunker != "" && chunker != FixedChunker && chunker != ContentChunker {
		return fail.Invalid("%q is no chunker; use %s or %s", chunker, FixedChunker, ContentChunker)
	}
	shape, err := tree.ParseShape(layout.Tree)
	if err != nil {
		return err
	}

	t := tree.Plan{
		Wire: p.Wire, PacketSize: layout.PacketSize, Shape: shape, Hash: icn.SHA256, Expiry: p.Expiry, Sealer: p.Sealer,
		Framed: p.Layers.Framed(),
	}
	if err := r.addNamings(p, &t); err != nil {
		return err
	}
	// Cutting frames by content costs next to nothing.
	t.Content = chunker == ContentChunker || chunker == "" && t.Framed && Naming(p.Layout.Naming) != SegmentedNaming
	if layout.SHA512 {
		t.Hash = icn.SHA512
	}
	if !t.Framed && p.Base == nil {
		t.Size = r.size
	}
	for _, def := range []*manifest.NcDef{&t.Data, &t.Manifests} {
		if def.Schema == manifest.Hash {
			def.Locators = orElse(p.Locators, []icn.Link{{Name: p.Name}})
		} else {
			t.Locators = p.Locators
		}
	}
	if err := addGrammar(&t, layout.Grammar); err != nil {
		return err
	}

	p.Tree = t
	p.Locators = append(p.Locators, t.Fields.Locators...)
	p.RootVendors = vendorsIn(layout.Grammar.Vendors, InRoot)
	return nil
}
