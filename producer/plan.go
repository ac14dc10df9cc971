package producer

import (
	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/tree"
)

// newBuilder returns a builder for a stream of the given size, if the packets
// have room for its tree and for the root that worstRoot gives.
func (v *version) newBuilder(size int64, worstRoot func(*tree.Builder) (*manifest.Node, error)) (builder *tree.Builder, err error) {
	plan, err := v.plan()
	if err != nil {
		return nil, err
	}
	plan.Size = size
	err = v.checkRoom(func(packetSize int) (err error) {
		plan.PacketSize = packetSize
		if builder, err = tree.New(plan); err != nil {
			return err
		}
		root, err := worstRoot(builder)
		if err != nil {
			return err
		}
		v.describeRoot(root, flic.Hash{})
		_, err = v.rootPayload(root, packetSize)
		return err
	})
	if err == nil {
		v.warnOfPlan(&plan)
	}
	return builder, err
}

// plan turns the layout into a plan, and fills in the namings that it has chosen.
func (v *version) plan() (plan tree.Plan, err error) {
	p, l := v.Wire.Profile(), &v.Layout
	plan = tree.Plan{Wire: v.Wire, Hash: icn.SHA256, Content: l.Chunker == "content", Expiry: v.expiry, Sealer: v.sealer}
	if !plan.Content && l.Chunker != "" && l.Chunker != "fixed" {
		return plan, fail.Invalid("%q is no chunker; use fixed or content", l.Chunker)
	}
	if plan.Shape, err = tree.ParseShape(l.Tree); err != nil {
		return plan, err
	}
	data, err := parseNaming(l.Naming, defaultNaming(p, &plan))
	if err != nil {
		return plan, err
	}
	manifests, err := parseNaming(l.ManifestNaming, data)
	if err != nil {
		return plan, err
	}
	l.Naming, l.ManifestNaming = data.String(), manifests.String()
	if plan.Framed = v.Layers.Has(manifest.Compressed); plan.Framed && l.Chunker == "" && data != manifest.Segmented {
		plan.Content = true // as it costs next to nothing
	}
	if data.Derived() && manifests != manifest.Prefix && !manifests.Derived() {
		return plan, fail.Invalid("data can derive its name only from manifests that share one; name those by prefix, or let them derive it too")
	}
	if v.options.Encryption.NameLabel && manifests != manifest.Segmented {
		return plan, fail.SegmentedManifests.For(fail.Invalid("keys can be derived from names only where each manifest has its own"))
	}
	if l.SHA512 {
		if plan.Hash = icn.SHA512; !p.SHA512Interests && (data != manifest.Segmented || manifests != manifest.Segmented) || p.Minimal {
			return plan, fail.Invalid("SHA-512 pointers cannot be asked for here; on NDN use segmented naming, and on CCNx a dialect other than ccnpy")
		}
	}

	plan.Data = naming.Data(p, data, v.Name, v.Entry.Version)
	plan.Manifests = naming.Manifests(p, manifests, v.Name, v.Entry.Version)
	for _, def := range []*manifest.NcDef{&plan.Data, &plan.Manifests} {
		if def.Schema != manifest.Hash {
			plan.Locators = v.locators
		} else if def.Locators = v.locators; v.locators == nil {
			def.Locators = []icn.Link{{Name: v.Name}}
		}
	}
	err = v.addGrammar(&plan)
	return plan, err
}

func defaultNaming(p *icn.Profile, plan *tree.Plan) manifest.Schema {
	switch {
	case p.NeedsNames:
		return manifest.Segmented
	case plan.Sealer != nil || !p.NamesBeforeHashes:
		return manifest.Hash // which cannot be guessed
	case plan.Content:
		return manifest.Prefix // which versions can share
	}
	return manifest.Segmented
}

// parseNaming reads a naming, which is fallback if it is not given.
func parseNaming(s string, fallback manifest.Schema) (manifest.Schema, error) {
	for schema := manifest.Hash; schema <= manifest.DataDerived; schema++ {
		if s == schema.String() || s == "" && schema == fallback {
			return schema, nil
		}
	}
	return 0, fail.Invalid("%q is no naming; use hash, prefix, segmented, interest-derived or data-derived", s)
}
