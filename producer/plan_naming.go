package producer

import (
	"cmp"
	"fmt"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/producer/internal/publish"
)

// schema returns the schema of FLIC that n comes to.
func (n Naming) schema() (manifest.Schema, error) {
	if n == ContentNaming {
		return manifest.Segmented, nil
	}
	for schema := manifest.Hash; schema <= manifest.DataDerived; schema++ {
		if string(n) == schema.String() {
			return schema, nil
		}
	}
	return 0, fail.Invalid("%q is no naming; use hash, prefix, segmented, content, interest-derived or data-derived", n)
}

func defaultNaming(p *publish.Plan) Naming {
	profile := p.Wire.Profile()
	switch {
	case profile.NeedsNames:
		return SegmentedNaming
	case p.Sealer != nil || !profile.NamesBeforeHashes:
		return HashNaming // which cannot be guessed
	case p.Layers != 0 || Chunker(p.Layout.Chunker) == ContentChunker:
		return ContentNaming // which caches keep, and versions share
	}
	return SegmentedNaming // which other NDN tools read
}

// addNamings gives t its name constructors, and spells out the namings in the layout of p.
func (r *request) addNamings(p *publish.Plan, t *tree.Plan) error {
	data := cmp.Or(Naming(p.Layout.Naming), defaultNaming(p))
	manifests := cmp.Or(Naming(p.Layout.ManifestNaming), data)
	dataSchema, dataErr := data.schema()
	manifestSchema, manifestErr := manifests.schema()
	if err := cmp.Or(dataErr, manifestErr); err != nil {
		return err
	}

	profile := p.Wire.Profile()
	t.Data = naming.Data(profile, dataSchema, p.Name, p.Version)
	t.Manifests = naming.Manifests(profile, manifestSchema, p.Name, p.Version)
	dataByContent, manifestsByContent := naming.ByContent(profile, p.Name)
	if data == ContentNaming {
		t.Data, t.ContentIDs = dataByContent, t.ContentIDs|manifest.OfData
	}
	if manifests == ContentNaming {
		t.Manifests, t.ContentIDs = manifestsByContent, t.ContentIDs|manifest.OfManifests
	}
	p.Layout.Naming, p.Layout.ManifestNaming = string(data), string(manifests)
	return r.checkNamings(p, t)
}

func (r *request) checkNamings(p *publish.Plan, t *tree.Plan) error {
	profile, data, manifests := p.Wire.Profile(), t.Data.Schema, t.Manifests.Schema
	allSegmented := data == manifest.Segmented && manifests == manifest.Segmented
	anyByHash := data == manifest.Hash || manifests == manifest.Hash
	switch {
	case data.Derived() && manifests != manifest.Prefix && !manifests.Derived():
		return fail.Invalid("data can derive its name only from manifests that share one; name those by prefix, or let them derive it too")
	case t.ContentIDs != 0 && (profile.Minimal || profile.ShortSegmentIDs):
		return fail.StandardDialect.For(fail.Invalid("the %s dialect has no room for the ids of content naming", profile.Dialect))
	case p.Sealer.Terms().NameLabel && Naming(p.Layout.ManifestNaming) != SegmentedNaming:
		return fail.SegmentedManifests.For(fail.Invalid("keys can be derived from names only where each manifest has its own before it is encrypted"))
	case p.Layout.SHA512 && (profile.Minimal || !profile.SHA512Interests && !allSegmented):
		return fail.Invalid("SHA-512 pointers cannot be asked for here; on NDN use segmented or content naming, and on CCNx a dialect other than ccnpy")
	case len(r.Locators)+len(r.Grammar.GroupLocators) > 0 && !profile.Discovery && !anyByHash:
		return errUselessLocators
	}
	return nil
}

var errUselessLocators = fail.Invalid("CCNx uses locators only under hash naming; leave them out, or publish with that naming")

// namingFlaws says what the namings of p fail to do.
func namingFlaws(p *publish.Plan) (flaws []string) {
	profile, data, manifests := p.Wire.Profile(), Naming(p.Layout.Naming), Naming(p.Layout.ManifestNaming)
	if encryptsOnlyManifests(p) && data != HashNaming {
		flaws = append(flaws, fmt.Sprintf("under %s naming anyone can guess a name that leads to the data, and a cache hands it out without a key", data))
	}
	if profile.NeedsNames && (data != SegmentedNaming || manifests != SegmentedNaming) {
		flaws = append(flaws, profile.Dialect+" forwards nothing that is asked for by its hash")
	}
	if p.Tree.Content && data == SegmentedNaming {
		flaws = append(flaws, "segmented names hold the version, so versions share no packets")
	}
	return flaws
}

// namingWarnings returns the flaws of p. They advise another naming only if the same
// request would be taken with it, and would then have no flaw.
func (r *request) namingWarnings(p *publish.Plan) (warnings []string) {
	for _, flaw := range namingFlaws(p) {
		warning := "warning: " + flaw
		better := r.flawlessNaming(p)
		if better != "" {
			warning += fmt.Sprintf("; use %s naming", better)
		}
		warnings = append(warnings, warning)
	}
	return warnings
}

func (r *request) flawlessNaming(p *publish.Plan) Naming {
	candidates := []Naming{HashNaming, ContentNaming, SegmentedNaming}
	if p.Wire.Profile().NamesBeforeHashes {
		candidates = []Naming{ContentNaming, HashNaming, SegmentedNaming}
	}
	for _, candidate := range candidates {
		other, trial := *r, *p
		other.Naming = candidate
		_, trial.Layout, _ = other.layout() // it has been taken with the other naming
		if other.addTree(&trial) == nil && len(namingFlaws(&trial)) == 0 {
			return candidate
		}
	}
	return ""
}
