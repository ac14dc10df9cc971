package push

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/lock"
	"github.com/flic-icn/flic/internal/root"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/internal/web/format"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// A version is one that the folder has, or is to have.
type version struct {
	format.Version
	hash flic.Hash // of the root
	root *icn.Data
	// item is set if the version is still to be written. Only its Stamp is then known.
	item *record.Item
	// readers are those that a version on offer is encrypted for, if any.
	readers lock.Readers
}

// storedVersion describes a version that is in the store.
func storedVersion(ctx context.Context, s *store.Store, it *record.Item) (*version, error) {
	d, err := it.RootData(ctx, s)
	if err != nil {
		return nil, err
	}
	// A root that states no time has the millisecond in which the store numbered it.
	stamp := cmp.Or(uint64(root.StampOf(it.Wire, it.FullName, d)), it.Entry.Version/1000)
	return &version{Version: format.Version{Stamp: stamp}, hash: it.Entry.Root, root: d, item: it}, nil
}

// listedVersion describes a version that is in the head at path.
func (f *Folder) listedVersion(w icn.Wire, path string, v format.Version) (*version, error) {
	d := new(icn.Data)
	_, packet, err := format.ParseManifestRecord(v.Root)
	if err == nil {
		err = w.ParseData(packet, d)
	}
	if err != nil {
		return nil, fail.Verify("cannot read a root in %s: %w", f.where(path), err)
	}
	return &version{Version: v, hash: icn.Hash(w, packet), root: d}, nil
}

// newest returns the newest version of a name that the folder has, or nil.
func (f *Folder) newest(ctx context.Context, w icn.Wire, name icn.Name) (*version, error) {
	path := format.HeadPath(w, name)
	head, err := f.head(ctx, path)
	if head == nil {
		return nil, err
	}
	return f.listedVersion(w, path, head.Versions[0])
}

// listedVersions describes all the versions in a head.
func (f *Folder) listedVersions(o *offer, head *format.Head) (versions []*version, _ error) {
	for _, listed := range head.Versions {
		v, err := f.listedVersion(o.wire, o.path(), listed)
		if err != nil {
			return nil, err
		}
		versions = append(versions, v)
	}
	return versions, nil
}

// isWhole reports whether the folder has every bundle of a version in a head.
func (p *pusher) isWhole(head *format.Head, v *version) bool {
	needs := func(s format.Section) bool { return slices.Contains(v.Sections, s.Number) }
	return !slices.ContainsFunc(head.Bundles, func(b format.Bundle) bool { return !p.has(&b) && slices.ContainsFunc(b.Sections, needs) })
}

// choose returns the versions that the folder is to have, newest first: the latest of those
// that it has and those on offer, but for any that the store has removed. One that has lost a
// bundle is written again if it can be.
func (p *pusher) choose(o *offer, old *format.Head) ([]*version, error) {
	versions := slices.Clone(o.versions)
	old = cmp.Or(old, new(format.Head))
	if err := p.checkBundles(old, &o.note); err != nil {
		return nil, err
	}
	listed, err := p.listedVersions(o, old)
	if err != nil {
		return nil, err
	}
	withdraws := false
	for _, v := range listed {
		offered := slices.IndexFunc(versions, func(other *version) bool { return other.hash == v.hash })
		switch {
		case offered < 0 && o.note.HasRemoved(v.hash):
			withdraws = true
		case offered < 0:
			versions = append(versions, v)
		case p.isWhole(old, v):
			versions[offered] = v
		}
	}
	slices.SortStableFunc(versions, func(a, b *version) int { return cmp.Compare(b.Stamp, a.Stamp) })
	versions = versions[:min(len(versions), p.Keep)]
	if !withdraws {
		return versions, nil
	}
	p.Notice(fmt.Sprintf("withdrawing from %s what was removed of %s in the store", p.location, o.uri()))
	return p.scrub(o, old, versions)
}

// checkSigner refuses to put a version in the place of one whose signer the store has never
// known for that name. Its readers would be locked out.
func (p *pusher) checkSigner(o *offer) error {
	theirs, err := p.newest(p.ctx, o.wire, o.name)
	if theirs == nil || o.note.HasRemoved(theirs.hash) {
		return err
	}
	signer := trust.SignerID(o.wire, theirs.root)
	for e, err := range p.Store.History(p.ctx, o.uri()) {
		switch {
		case errors.Is(err, flic.ErrVerify):
		case err != nil:
			return err
		case e.Root == theirs.hash || e.KeyID == signer:
			return nil
		}
	}
	return fail.MirrorFirst.For(fail.Invalid("%s has %s from another signer, %v, whose readers would refuse this store's", p.location, o.uri(), signer))
}
