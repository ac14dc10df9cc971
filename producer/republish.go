package producer

import (
	"context"
	"slices"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/producer/internal/record"
)

// Republish gives what oldName holds a new root: under newName, which may be the
// same, and with the key, the locators and the expiry of o. Every other packet
// is shared, and keeps the name that it has. An encrypted collection keeps its
// readers, and needs one's key in o.
func (s *Store) Republish(ctx context.Context, oldName, newName string, o Options) (*Publication, error) {
	if o.Naming != "" || o.ManifestNaming != "" || o.Tree != "" || o.Chunker != "" || o.SHA512 || !o.Grammar.isZero() || o.Append || o.NoManifest ||
		o.Compression != "" || o.Patches != 0 || o.Encryption != (Encryption{}) {
		return nil, fail.Invalid("republishing changes only the root; to change the tree or its encryption, publish the file again")
	}
	old, err := record.Find(ctx, s.store, oldName)
	if err != nil {
		return nil, err
	}
	v, err := s.newVersion(ctx, newName, &o)
	if err != nil {
		return nil, err
	}
	if v.Wire != old.Wire {
		return nil, fail.Invalid("%s and %s are on different wires, which share no packets; publish the file again", old.Entry.Name, v.Entry.Name)
	}
	if err := v.setLayout(o.layout(old.Layout)); err != nil {
		return nil, err
	}
	t, err := old.Open(ctx, s.store, o.Keyring, o.Identities)
	if err != nil {
		return nil, err
	}
	defer t.Close()
	if v.Group = old.Group; old.Encrypted {
		if v.sealer, err = v.resealer(t); err != nil {
			return nil, err
		}
	}
	switch end := t.RootData.Expiry; {
	case end != 0 && end <= uint64(time.Now().UnixMilli()):
		return nil, errExpired(old, end)
	case v.expiry == 0:
		v.expiry = end
	case end != 0 && v.expiry > end:
		o.notice("warning: %s expires at %s, and a new root does not extend the packets below it; to keep them, publish the whole file again", old.Entry.Name, formatExpiry(end))
	}
	root := v.move(t.Root(), old)
	if o.KeepSignature {
		root = v.above(t.Root(), old)
	}
	if err := v.checkRoom(func(size int) error { _, err := v.rootPayload(root, size); return err }); err != nil {
		return nil, err
	}

	if err := v.begin(); err != nil {
		return nil, err
	}
	defer v.Writer.Close() //nolint:errcheck // what it leaves is for gc
	if err := v.Inherit(old); err != nil {
		return nil, err
	}
	if !o.KeepSignature {
		v.Packets-- // the old root is no part of it
	}
	v.Entry.Size, v.Entry.SHA256, v.SumState, v.Segments = old.Entry.Size, old.Entry.SHA256, old.SumState, old.Segments
	v.Layers, v.Frames, v.Files = root.Layers, old.Frames, old.Files
	return v.commit(root, false)
}

// above returns a node whose one pointer is to old's root, as FLIC-07 §2 has for an
// intermediary. It repeats what readers look for only in a root.
func (v *version) above(oldRoot *manifest.Node, old *record.Item) *manifest.Node {
	def := manifest.NcDef{ID: 1, Schema: manifest.Prefix, Name: old.FullName}
	return &manifest.Node{
		SubtreeSize: oldRoot.SubtreeSize, SubtreeDigest: oldRoot.SubtreeDigest, Layers: oldRoot.Layers, Vendors: oldRoot.Vendors,
		Locators: v.locators, NcDefs: []manifest.NcDef{def},
		Groups: []manifest.HashGroup{{
			NcID: icn.Some(def.ID), SubtreeSize: oldRoot.SubtreeSize, Pointers: []manifest.Pointer{{Digest: icn.DigestOf(old.Entry.Root)}},
		}},
	}
}

// move returns a copy of old's root node that leads to the same packets from
// under the version's name.
func (v *version) move(oldRoot *manifest.Node, old *record.Item) *manifest.Node {
	root := *oldRoot
	root.NcDefs = slices.Clone(root.NcDefs)
	locators := v.locators
	if locators == nil && old.Layout.Naming != "" {
		locators = []icn.Link{{Name: v.Name}} // the default follows the name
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
		case def.Schema == manifest.Hash && locators != nil:
			def.Locators = locators
		case v.locators != nil:
			def.Locators = nil
		}
	}
	// Those of the node reach the other constructors, and any older roots below.
	if v.locators != nil {
		root.Locators = v.locators
	}
	return &root
}
