package producer

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/producer/internal/publish"
	"github.com/flic-icn/flic/producer/internal/record"
)

// Republish makes what oldName holds the newest version of newName, which may be the
// same, with the key, the locators and the expiry of o. The message is kept, unless o has one.
//
// As a rule that takes only a new root: every other packet is shared, and keeps its name.
// But compressed content that follows another version is published as new content is, so that
// readers of that version get a patch. So is content whose patches hold bytes of other versions.
//
// An encrypted collection keeps its readers, and needs one's key in o if its manifests
// are encrypted. If newName is encrypted for others, o.Encryption must name the readers of oldName, or have
// the mode [EncryptNothing] if there are none. A key that a group has given up is refused.
func (s *Store) Republish(ctx context.Context, oldName, newName string, o Options) (*Publication, error) {
	return s.RepublishVersion(ctx, oldName, 0, newName, o)
}

// RepublishVersion is [Store.Republish] for one version of oldName, or for the newest if version is 0.
func (s *Store) RepublishVersion(ctx context.Context, oldName string, version uint64, newName string, o Options) (*Publication, error) {
	old, err := record.FindVersion(ctx, s.store, oldName, version)
	if err != nil {
		return nil, err
	}
	o.Message = cmp.Or(o.Message, old.Message)
	c := s.newCall(ctx, o)
	r, err := c.newRequest(ctx, republishJob, newName)
	if err != nil {
		return nil, err
	}
	if r.wire != old.Wire {
		return nil, fail.Invalid("%s and %s are on different wires, which share no packets; publish the file again", old.Entry.Name, r.uri())
	}
	return c.republish(ctx, r, old)
}

// Rollback republishes an earlier version of name as its newest, so that followers and mirrors
// take it as they take any new version. It refuses to go back across a change of readers.
//
// Version 0 stands for the one before the newest, and before any others that are known to have the
// same content. If the newest has been removed, it stands for the newest that is left.
func (s *Store) Rollback(ctx context.Context, name string, version uint64, o Options) (*Publication, error) {
	ref, err := s.refOf(ctx, name, version)
	if err != nil {
		return nil, err
	}
	old, err := record.FindVersion(ctx, s.store, ref.Name, ref.Version)
	if err != nil {
		return nil, err
	}
	c := s.newCall(ctx, o)
	r, err := c.newRequest(ctx, republishJob, ref.Name)
	if err != nil {
		return nil, err
	}
	if r.last == nil {
		return nil, fail.NotExist("%s has just been removed", ref.Name)
	}
	if ref.Version == 0 && !r.note.Outdates(old) {
		old, err = c.versionBefore(ctx, r)
		if err != nil {
			return nil, err
		}
	}
	r.goesBack, r.Message = true, cmp.Or(r.Message, fmt.Sprint("rollback to ", old.Entry.Version))
	return c.republish(ctx, r, old)
}

// versionBefore returns the newest version whose content is not known to be that of the last.
func (c *call) versionBefore(ctx context.Context, r *request) (*record.Item, error) {
	last := r.last.Entry
	for entry, err := range c.Store.History(ctx, last.Name) {
		if err != nil {
			return nil, err
		}
		if entry.Version >= last.Version {
			continue
		}
		item, err := record.Read(entry)
		if err != nil {
			return nil, err
		}
		earlier, err := publish.Describe(ctx, c.Store, item, r.readKeys())
		if err != nil || !earlier.SameContent(r.last) {
			return item, err
		}
	}
	return nil, fail.ListStore.For(fail.Invalid("%s has no earlier version with other content to go back to; publish the content that you want, or name a version that is in the store", last.Name))
}

// republish makes old the newest version of the name that r asks for.
func (c *call) republish(ctx context.Context, r *request, old *record.Item) (p *Publication, err error) {
	r.base, err = publish.OpenBase(ctx, c.Store, old, r.readKeys())
	if err != nil {
		return nil, err
	}
	newRoot, err := c.plan(r)
	if err != nil {
		return nil, err
	}
	rewrite, err := c.planRewrite(r, newRoot)
	if err != nil {
		return nil, err
	}
	if err := r.checkGroupKey(cmp.Or(rewrite, newRoot)); err != nil {
		return nil, err
	}
	if rewrite != nil {
		p, err = published(c.Rewrite(ctx, rewrite, r.base))
	} else {
		p, err = published(c.Republish(ctx, newRoot))
	}
	if err != nil {
		return nil, err
	}
	p.Origin = old.Entry.Version
	return p, nil
}

// planRewrite returns nil if a new root will do, or is all that the keys at hand allow.
func (c *call) planRewrite(r *request, newRoot *publish.Plan) (*publish.Plan, error) {
	if !r.isWorthRewriting() {
		return nil, nil
	}
	isSealed := r.base.Layers.Has(manifest.Sealed)
	if isSealed && r.base.Cipher == nil {
		c.Notice("no key here opens the data, so this version keeps the patches that it had; with a reader's key, its readers would fetch less")
		return nil, nil
	}
	plan, err := c.plan(r.rewriting(newRoot))
	if errors.Is(err, flic.ErrInvalid) {
		if r.base.HasReaders() {
			err = errors.New("its readers are not named")
		}
		c.Notice(fmt.Sprintf("this version keeps the patches that it had, and its readers may fetch more than has changed, since %v", err))
		return nil, nil
	}
	return plan, err
}
