package producer

import (
	"cmp"
	"fmt"
	"reflect"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/producer/internal/publish"
	"github.com/flic-icn/flic/producer/internal/record"
)

// layout returns the choices of the options and, where those make none, of the
// base. It also returns the wire in the dialect that is chosen.
func (r *request) layout() (icn.Wire, record.Layout, error) {
	var old record.Layout
	if r.base != nil {
		old = r.base.Layout
	}
	if r.job == snapshotJob && r.Naming != SegmentedNaming { // under which nothing could be shared
		old.Chunker = string(ContentChunker)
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

// laidOutAsLast reports whether the last version has the layers, the layout and
// the expiry of p. A default that is spelled out counts as the default.
func (r *request) laidOutAsLast(p *publish.Plan) bool {
	spelledOut := func(l record.Layout) record.Layout {
		l.Dialect = cmp.Or(l.Dialect, string(StandardDialect))
		l.Tree = cmp.Or(l.Tree, string(LeafTree))
		l.Chunker = cmp.Or(l.Chunker, string(FixedChunker))
		return l
	}
	return r.last != nil && r.last.Root != nil && r.last.Root.Expiry == p.Expiry && r.last.Layers == p.Layers &&
		reflect.DeepEqual(spelledOut(r.last.Layout), spelledOut(p.Layout))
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
	profile, layout := p.Wire.Profile(), p.Layout
	chunker := Chunker(layout.Chunker)
	if chunker != "" && chunker != FixedChunker && chunker != ContentChunker {
		return fail.Invalid("%q is no chunker; use %s or %s", chunker, FixedChunker, ContentChunker)
	}
	shape, err := tree.ParseShape(layout.Tree)
	if err != nil {
		return err
	}
	data, err := parseNaming(layout.Naming, defaultNaming(p))
	if err != nil {
		return err
	}
	manifests, err := parseNaming(layout.ManifestNaming, data)
	if err != nil {
		return err
	}
	if err := r.checkNamings(p, data, manifests); err != nil {
		return err
	}

	compressed := p.Layers.Framed()
	t := tree.Plan{
		Wire: p.Wire, PacketSize: layout.PacketSize, Shape: shape, Hash: icn.SHA256, Expiry: p.Expiry, Sealer: p.Sealer,
		Data:      naming.Data(profile, data, p.Name, p.Version),
		Manifests: naming.Manifests(profile, manifests, p.Name, p.Version),
		Framed:    compressed,
		// Cutting frames by content costs next to nothing.
		Content: chunker == ContentChunker || chunker == "" && compressed && data != manifest.Segmented,
	}
	if layout.SHA512 {
		t.Hash = icn.SHA512
	}
	if !compressed && p.Base == nil {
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
	p.Layout.Naming, p.Layout.ManifestNaming = data.String(), manifests.String()
	p.Locators = append(p.Locators, t.Fields.Locators...)
	p.RootVendors = vendorsIn(layout.Grammar.Vendors, InRoot)
	return nil
}

func (r *request) checkNamings(p *publish.Plan, data, manifests manifest.Schema) error {
	profile := p.Wire.Profile()
	allSegmented := data == manifest.Segmented && manifests == manifest.Segmented
	anyByHash := data == manifest.Hash || manifests == manifest.Hash
	switch {
	case data.Derived() && manifests != manifest.Prefix && !manifests.Derived():
		return fail.Invalid("data can derive its name only from manifests that share one; name those by prefix, or let them derive it too")
	case p.Sealer.Terms().NameLabel && manifests != manifest.Segmented:
		return fail.SegmentedManifests.For(fail.Invalid("keys can be derived from names only where each manifest has its own"))
	case p.Layout.SHA512 && (profile.Minimal || !profile.SHA512Interests && !allSegmented):
		return fail.Invalid("SHA-512 pointers cannot be asked for here; on NDN use segmented naming, and on CCNx a dialect other than ccnpy")
	case len(r.Locators)+len(r.Grammar.GroupLocators) > 0 && !profile.Discovery && !anyByHash:
		return errUselessLocators
	}
	return nil
}

var errUselessLocators = fail.Invalid("CCNx uses locators only under hash naming; leave them out, or publish with that naming")

func defaultNaming(p *publish.Plan) manifest.Schema {
	profile := p.Wire.Profile()
	switch {
	case profile.NeedsNames:
		return manifest.Segmented
	case p.Sealer != nil || !profile.NamesBeforeHashes:
		return manifest.Hash // which cannot be guessed
	case Chunker(p.Layout.Chunker) == ContentChunker || p.Layers.Has(manifest.Sealed):
		return manifest.Prefix // which versions can share
	}
	return manifest.Segmented
}

// parseNaming reads a naming, which is fallback if it is not given.
func parseNaming(s string, fallback manifest.Schema) (manifest.Schema, error) {
	if s == "" {
		return fallback, nil
	}
	for schema := manifest.Hash; schema <= manifest.DataDerived; schema++ {
		if s == schema.String() {
			return schema, nil
		}
	}
	return 0, fail.Invalid("%q is no naming; use hash, prefix, segmented, interest-derived or data-derived", s)
}
