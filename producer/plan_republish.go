package producer

import (
	"slices"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/producer/internal/publish"
)

// newRoot returns the manifest that republishes the base.
func (r *request) newRoot(locators []icn.Link) (*manifest.Node, error) {
	layout := r.base.Layout
	byHash := func(naming string) bool { return naming == "" || Naming(naming) == HashNaming } // "" is unknown
	if r.Locators != nil && !r.wire.Profile().Discovery && !byHash(layout.Naming) && !byHash(layout.ManifestNaming) {
		return nil, errUselessLocators
	}
	if r.KeepSignature {
		return rootAbove(r.base, locators), nil
	}
	return movedRoot(r.base, r.name, locators), nil
}

// baseIsEmpty reports whether the base is known to be empty. The files of a snapshot
// that was imported encrypted have not been counted, and its size is unknown.
func (r *request) baseIsEmpty() bool { return r.base.Entry.Size >= 0 && r.base.IsEmpty() }

// rootAbove returns a node whose one pointer is to the old root, as FLIC-07 §2 has
// for an intermediary. It repeats what readers look for only in a root.
func rootAbove(old *publish.Base, locators []icn.Link) *manifest.Node {
	def := manifest.NcDef{ID: 1, Schema: manifest.Prefix, Name: old.FullName}
	size := old.Node.SubtreeSize
	return &manifest.Node{
		SubtreeSize: size, SubtreeDigest: old.Node.SubtreeDigest,
		Layers: old.Node.Layers, Traits: old.Node.Traits, Vendors: old.Node.Vendors,
		Locators: locators, NcDefs: []manifest.NcDef{def},
		Groups: []manifest.HashGroup{{
			NcID: icn.Some(def.ID), SubtreeSize: size, Pointers: []manifest.Pointer{{Digest: icn.DigestOf(old.Entry.Root)}},
		}},
	}
}

// movedRoot returns a copy of the old root that leads to the same packets from
// under another name.
func movedRoot(old *publish.Base, name icn.Name, locators []icn.Link) *manifest.Node {
	root := *old.Node
	root.NcDefs = slices.Clone(root.NcDefs)
	hashLocators := locators
	if madeHere := old.Layout.Naming != ""; madeHere && locators == nil {
		hashLocators = []icn.Link{{Name: name}} // the default follows the name
	}
	for i := range root.NcDefs {
		def := &root.NcDefs[i]
		// Only a name that is derived from the root's own would change.
		usedByRoot := slices.ContainsFunc(root.Groups, func(g manifest.HashGroup) bool { return g.NcID.Value == def.ID })
		switch {
		case usedByRoot && def.Schema == manifest.DataDerived:
			def.Schema, def.Name = manifest.Prefix, old.FullName
		case usedByRoot && def.Schema == manifest.InterestDerived:
			def.Schema, def.Name = manifest.Prefix, naming.Newest(old.Wire.Profile(), old.Name)
		case def.Schema == manifest.Hash && hashLocators != nil:
			def.Locators = hashLocators
		case locators != nil:
			def.Locators = nil
		}
	}
	// Those of the node reach the other constructors, and any older roots below.
	if locators != nil {
		root.Locators = locators
	}
	return &root
}

// isWorthRewriting reports whether a new root above the packets of the base would serve readers
// badly. Those packets have patches only from the versions that came before the base, so a reader
// of the last version would fetch far more than has changed. And they may carry bytes of those
// versions, which were never meant for this name, or have been removed.
func (r *request) isWorthRewriting() bool {
	layers := r.base.Layers
	hasPatches := layers.Has(manifest.Compressed) || layers.Has(manifest.Sealed) && r.base.Cipher == nil
	switch {
	case r.KeepSignature || !hasPatches || !layers.Known():
		return false
	case r.last == nil:
		return len(r.base.Carried()) > 0
	case r.last.Entry.Root == r.base.Entry.Root:
		return r.note.Breaks(r.base.Carried())
	}
	return true
}

// rewriting returns the request that publishes the content of the base as any new content is
// published. Root is the plan for only a new root, which has made the refusals that concern both.
func (r *request) rewriting(root *publish.Plan) *request {
	again, old := *r, r.base
	again.job, again.base, again.model = streamJob, nil, old
	if old.Layers.Has(manifest.Archive) {
		again.job, again.ModTimes = snapshotJob, old.Layers.Has(manifest.ArchiveTimes)
	}
	again.Compression, again.AllowEmpty = Zstd, true
	if root.Expiry != root.Wire.Profile().Never {
		again.Expiry = time.UnixMilli(int64(root.Expiry))
	}

	e := &again.Encryption
	e.Mode = modeOf(old.Earlier)
	secrets := filter(r.readKeys().Keyring, old.OpensWith)
	if secrets != nil { // and not the newest in the keyring
		e.Secret, e.FromKeyring, e.KeyNumber = &secrets[0], false, nil
	}
	if e.Mode.sealsManifests() {
		*e = e.withDefaults(old.Terms)
	}
	return &again
}

// checkGroupKey refuses to republish under a key that the group has given up, as the base or the
// last version shows. A member who was removed still has that key.
func (r *request) checkGroupKey(p *publish.Plan) error {
	group := p.Readers.Group()
	if group == nil {
		return nil
	}
	for _, e := range []*publish.Earlier{r.base.Earlier, r.last} {
		if !e.HasReaders() {
			continue
		}
		known := e.Readers().Group()
		if known != nil && slices.Contains(known.Former, group.ID) {
			return fail.Invalid("%s would be under a key that the group %s has given up, so a removed member could read it; "+
				"publish the content again, for the group as it is today", r.uri(), group.Group)
		}
	}
	return nil
}
