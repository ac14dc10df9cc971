package publish

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// patchBases are the earlier versions that a new one has patches from.
type patchBases struct {
	trees    []*record.Tree
	contents []*io.SectionReader
	// last is set if the first of the trees is the name's last version, and is in frames.
	last *frames.Reader
	// unreadable reports that contents[i] has failed.
	unreadable func(i int, err error)
}

// openPatchBases passes over a version that cannot be read, with a notice, as
// its readers can do without a patch. With needsLast, it opens the frames of the last
// version even if there is to be no patch from that.
func (p *Publisher) openPatchBases(ctx context.Context, plan *Plan, needsLast bool) *patchBases {
	passOver := func(old *store.Entry, err error) {
		switch {
		case ctx.Err() != nil:
		case errors.Is(err, flic.ErrDecrypt):
			p.notice("making no patch from %v, as that takes the key of one of its readers", old)
		default:
			p.notice("making no patch from %v: %v", old, err)
		}
	}
	var opened []*store.Entry
	bases := &patchBases{unreadable: func(i int, err error) { passOver(opened[i], err) }}
	hasPatches := plan.Patches > 0 && plan.Layers.Has(manifest.Compressed)
	if !hasPatches {
		if needsLast && bases.add(ctx, p.Store, plan.Last.Entry, plan) == nil {
			bases.contents = nil
		}
		return bases
	}
	for _, entry := range distinctVersions(ctx, p.Store, plan.URI(), plan.Patches) {
		if err := bases.add(ctx, p.Store, entry, plan); err != nil {
			passOver(entry, err)
			continue
		}
		opened = append(opened, entry)
	}
	return bases
}

// distinctVersions returns the n newest versions that differ from each other.
func distinctVersions(ctx context.Context, s *store.Store, uri string, n int) (list []*store.Entry) {
	for entry, err := range s.History(ctx, uri) {
		sameContent := func(newer *store.Entry) bool { return !newer.SHA256.IsZero() && newer.SHA256 == entry.SHA256 }
		if err != nil || slices.ContainsFunc(list, sameContent) {
			continue
		}
		list = append(list, entry)
		if len(list) == n {
			break
		}
	}
	return list
}

func (b *patchBases) add(ctx context.Context, s *store.Store, entry *store.Entry, plan *Plan) error {
	old, err := record.Read(entry)
	if err != nil {
		return err
	}
	if old.Chunks {
		return errors.New("it has no manifest")
	}
	t, err := plan.Keys.open(ctx, s, old)
	if err != nil {
		return err
	}
	if t.Root().Layers.Has(manifest.Sealed) && plan.Cipher == nil {
		t.Close()
		return errors.New("it is encrypted, and a patch would tell of what it holds")
	}
	content, framed, err := t.ContentAndFrames()
	if err != nil {
		t.Close()
		return err
	}
	if len(b.trees) == 0 && entry.Version == plan.Last.Entry.Version {
		b.last = framed
	}
	b.trees = append(b.trees, t)
	b.contents = append(b.contents, content)
	return nil
}

func (b *patchBases) close() {
	for _, t := range b.trees {
		t.Close()
	}
}

// maxChained returns how many earlier patches the version may carry.
func (p *Plan) maxChained() int {
	if p.FreshChain {
		return 0
	}
	return len(p.Last.Through)
}

// through returns the versions from which a chain of the given reach leads to this one.
func (p *Plan) through(reach int) []uint64 {
	if reach == 0 {
		return nil
	}
	return append([]uint64{p.Last.Entry.Version}, p.Last.Through[:reach-1]...)
}
