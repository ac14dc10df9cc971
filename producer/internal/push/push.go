// Package push writes the publications of a store to a web folder, whose files package
// format describes, and takes the newest version back from one.
//
// A push holds the folder's lock from first to last. For each name it writes the new
// bundles and then the head, so a kill leaves the old version whole. Last, it removes
// the bundles that no head lists.
package push

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/web/format"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/store"
)

// Options say what to push from, and what to keep.
type Options struct {
	Store *store.Store
	// Keep is how many versions of each name stay in the folder.
	Keep int
	// Keyring and Identities open manifests that are encrypted.
	Keyring    keys.Keyring
	Identities []*keys.PrivateKey
	Notice     func(message string)
}

// A Result says what a push has done for one name.
type Result struct {
	// Name is the URI, and RootHash that of the newest version in the folder.
	Name     string
	RootHash flic.Hash
	// FilesWritten and BytesWritten are 0 if the folder was up to date.
	FilesWritten, BytesWritten int64
}

// A pusher is one push, which holds the lock.
type pusher struct {
	*Folder
	Options
	ctx     context.Context
	bundles map[string]listing // those that the folder has, by path
	result  *Result            // of the name whose turn it is
}

// lock begins a push.
func (f *Folder) lock(ctx context.Context, o Options) (_ *pusher, unlock func(), _ error) {
	held, unlock, err := f.files.Lock(ctx)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", f.location, err)
	}
	p := &pusher{Folder: f, Options: o, ctx: held}
	if err := p.listBundles(); err != nil {
		unlock()
		return nil, nil, err
	}
	return p, unlock, nil
}

// Push brings the folder up to date with some names. If it refuses one, it changes none.
func (f *Folder) Push(ctx context.Context, names []string, o Options) ([]Result, error) {
	var offers []*offer
	for _, name := range names {
		offer, err := offerOf(ctx, o, name)
		if err != nil {
			return nil, err
		}
		offers = append(offers, offer)
	}

	p, unlock, err := f.lock(ctx, o)
	if err != nil {
		return nil, err
	}
	defer unlock()
	for _, offer := range offers {
		if err := p.checkSigner(offer); err != nil {
			return nil, err
		}
	}
	results := make([]Result, len(offers))
	for i, offer := range offers {
		p.result = &results[i]
		if err := p.push(offer); err != nil {
			return results[:i], err
		}
	}
	p.recordPushes(offers)
	err = p.prune()
	if errors.Is(err, errNotPruned) {
		p.Notice(fmt.Sprint("warning: ", err))
		err = nil
	}
	return results, err
}

// push writes one name, after all that its readers need from others.
func (p *pusher) push(o *offer) error {
	for _, other := range slices.Concat(o.needs, o.dependents) {
		if err := p.push(other); err != nil {
			return err
		}
	}
	old, err := p.head(p.ctx, o.path())
	if err != nil {
		return err
	}
	head := successor(o, old)
	kept, err := p.choose(o, old)
	if err != nil {
		return err
	}
	if err := p.writeVersions(head, kept); err != nil {
		return fmt.Errorf("%s: %w", o.uri(), err)
	}
	p.result.Name, p.result.RootHash = o.uri(), kept[0].hash

	var dropped []string
	if kept[0].hash == o.versions[0].hash {
		dropped = replaceDependents(head, o.dependents)
	} else {
		p.Notice(fmt.Sprintf("warning: %s has a later version of %s than the store, and that stays the newest there", p.location, o.uri()))
	}
	// These go first, since the new head will not remember them.
	for _, path := range dropped {
		if err := p.files.Remove(p.ctx, path); err != nil {
			return err
		}
	}
	o.head = head
	return p.saveHead(o.path(), head, old)
}

// successor begins the head that is to replace old, which may be nil. It has no versions yet.
func successor(o *offer, old *format.Head) *format.Head {
	head := &format.Head{Name: o.uri(), NextSection: 1}
	if old != nil {
		head.Bundles, head.NextSection, head.Dependents = slices.Clone(old.Bundles), old.NextSection, old.Dependents
	}
	return head
}

// replaceDependents returns the paths that the head no longer lists.
func replaceDependents(head *format.Head, dependents []*offer) (dropped []string) {
	wanted := map[string]bool{}
	for _, d := range dependents {
		wanted[d.path()] = true
	}
	dropped = slices.DeleteFunc(slices.Clone(head.Dependents), func(path string) bool { return wanted[path] })
	head.Dependents = slices.Sorted(maps.Keys(wanted))
	return dropped
}

func (p *pusher) saveHead(path string, head, old *format.Head) error {
	file := head.Marshal()
	if old != nil && bytes.Equal(file, old.Marshal()) {
		doubts, err := p.files.Doubts(p.ctx)
		return cmp.Or(err, doubts.Removal(path))
	}
	if len(file) > format.MaxHead {
		return fail.Invalid("the head of %s would have %d bytes, and the limit is %d; keep fewer versions", head.Name, len(file), format.MaxHead)
	}
	p.count(file)
	return p.files.Save(p.ctx, path, file)
}

// saveBundle spares one that a killed push has written, or a push of another name.
func (p *pusher) saveBundle(path string, file []byte) error {
	if p.bundles[path].size == int64(len(file)) {
		sum, err := p.sum(path)
		if err != nil || sum == sha256.Sum256(file) {
			return err
		}
	}
	p.bundles[path] = listing{size: int64(len(file))}
	p.count(file)
	return p.files.SaveImmutable(p.ctx, path, file)
}

func (p *pusher) count(file []byte) {
	p.result.FilesWritten++
	p.result.BytesWritten += int64(len(file))
}
