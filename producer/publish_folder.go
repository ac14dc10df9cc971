package producer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/producer/internal/exclude"
	"github.com/flic-icn/flic/producer/internal/publish"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/userkey"
)

// PublishSnapshot makes the folder at dir the newest version of name, as one
// whole under one signature. A snapshot keeps files, empty folders, symbolic
// links and the executable bit. By default it is compressed, and cut by content.
//
// It leaves out what Options.Exclude and any .flicignore files match and, with a
// notice, sockets, devices, FIFOs, the store and the signing key. It warns of
// what looks secret in the rest. If a file cannot be read, or changes while it is
// read, nothing is published.
//
// If the newest version is sound and holds this very folder, with the same
// signer, encryption, expiry and layout, it is returned as Unchanged.
func (s *Store) PublishSnapshot(ctx context.Context, name, dir string, o Options) (*Publication, error) {
	c := s.newCall(ctx, o)
	r, err := c.newRequest(ctx, snapshotJob, name)
	if err != nil {
		return nil, err
	}
	plan, err := c.plan(r)
	if err != nil {
		return nil, err
	}
	f, err := c.openFolder(dir, plan.Signer.KeyID())
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return published(c.Snapshot(ctx, plan, f))
}

// PublishDir publishes each ordinary file below dir, under name and its relative
// path, and calls done, if that is set, after each. It leaves out what
// [Store.PublishSnapshot] does, and symbolic links.
//
// If one of the files is refused, none is published. Any other failure stops it
// where it is. A file that has left the folder stays published, with a notice.
func (s *Store) PublishDir(ctx context.Context, name, dir string, o Options, done func(*Publication)) error {
	w, base, err := icn.ParseName(name)
	if err != nil {
		return err
	}
	c := s.newCall(ctx, o)
	f, err := c.openFolder(dir, c.preferredKeyID())
	if err != nil {
		return err
	}
	defer f.Close()
	earlier, err := s.FilesUnder(ctx, name)
	if err != nil {
		return err
	}

	present := make(map[string]bool)
	err = f.Files(ctx, func(it *folder.Item) error {
		uri := fileURI(w, base, it.Path)
		present[uri] = true
		return c.checkFile(ctx, uri, it)
	})
	if err != nil {
		return err
	}
	if len(present) == 0 {
		return fmt.Errorf("%s holds no files to publish", dir)
	}
	err = f.Files(ctx, func(it *folder.Item) error {
		p, err := c.publishFile(ctx, fileURI(w, base, it.Path), it)
		if err == nil && done != nil {
			done(p)
		}
		return err
	})
	if err != nil {
		return err
	}
	for _, uri := range earlier {
		if !present[uri] {
			c.Notice(fmt.Sprintf("warning: %s is not in the folder, and is served until it is removed", uri))
		}
	}
	return nil
}

// FilesUnder returns the names below name that may have come from a folder by
// [Store.PublishDir]. A snapshot under name neither updates nor removes them.
func (s *Store) FilesUnder(ctx context.Context, name string) (uris []string, _ error) {
	w, parsed, err := icn.ParseName(name)
	if err != nil {
		return nil, err
	}
	prefix := strings.TrimSuffix(record.URI(w, parsed), "/") + "/"
	for entry, err := range s.store.Entries(ctx, func(uri string) bool { return strings.HasPrefix(uri, prefix) }) {
		var item *record.Item
		if err == nil {
			item, err = record.Read(entry)
		}
		if errors.Is(err, flic.ErrVerify) {
			continue // what is damaged is not served
		} else if err != nil {
			return nil, err
		}
		if !item.Alone && !item.Layers.Has(manifest.Archive) {
			uris = append(uris, entry.Name)
		}
	}
	return slices.Compact(uris), nil
}

func fileURI(w icn.Wire, name icn.Name, path string) string {
	p := w.Profile()
	for part := range strings.SplitSeq(path, "/") {
		name = p.Child(name, p.GenericType, []byte(part))
	}
	return record.URI(w, name)
}

// checkFile returns the refusal that publishing one of a folder's files would meet.
func (c *call) checkFile(ctx context.Context, uri string, it *folder.Item) error {
	r, err := c.newRequest(ctx, folderFileJob, uri)
	if err != nil {
		return err
	}
	r.size = it.Info.Size()
	plan, err := c.plan(r)
	if err == nil && plan.RefuseEmpty && r.size == 0 {
		return plan.ErrEmpty()
	}
	return err
}

func (c *call) publishFile(ctx context.Context, uri string, it *folder.Item) (*Publication, error) {
	file, err := folder.Open(it.Dir, it.Info)
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // it was only read
	return c.publishStream(ctx, folderFileJob, uri, file)
}

// openFolder leaves out the store, the user's signing key, and any copy of the key
// whose id is given.
func (c *call) openFolder(dir string, key flic.Hash) (*publish.Folder, error) {
	rules := exclude.Rules{
		Patterns: c.options.Exclude, Store: c.owner.location, Key: key, Private: c.options.Private,
		Notice: func(format string, args ...any) { c.Notice(fmt.Sprintf(format, args...)) },
	}
	if path, err := userkey.Path(); err == nil {
		rules.Private = append(slices.Clip(rules.Private), path)
	}
	return publish.OpenFolder(dir, rules, c.options.ModTimes)
}

// preferredKeyID returns the id of the key that signs new names, or zero.
func (c *call) preferredKeyID() flic.Hash {
	key := cmp.Or(c.options.Key, c.defaults.configured, c.defaults.store, c.defaults.user)
	if key == nil {
		return flic.Hash{}
	}
	return key.Public().ID()
}
