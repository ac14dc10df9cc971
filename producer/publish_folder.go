package producer

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/exclude"
	"github.com/flic-icn/flic/producer/internal/publish"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/secret"
	"github.com/flic-icn/flic/producer/internal/userkey"
)

// PublishSnapshot makes the folder at dir the newest version of name, as one
// whole under one signature. A snapshot keeps files, empty folders, symbolic
// links, the executable bit, and whether the group and others may read an entry.
// By default it is compressed, and cut by content.
//
// It leaves out what Options.Exclude and any .flicignore files match. With a
// notice it leaves out sockets, devices, FIFOs, the store, the signing key, and
// well-known names such as .git and .env. If another file holds a private key, if
// one cannot be read, or if the folder changes meanwhile, nothing is published.
//
// If the newest version is sound and holds this very folder, with the same
// signer, encryption, expiry and layout, it is returned as Unchanged.
//
// A memo in the user's state folder records the size, the times and the inode of each
// file. Where those can be trusted, the next call reads only the files in which they
// differ, unless it has Options.Checksum.
func (s *Store) PublishSnapshot(ctx context.Context, name, dir string, o Options) (*Publication, error) {
	return s.newCall(ctx, o).publishFolder(ctx, name, dir, publish.MemoDir())
}

// publishFolder keeps no memo if memoDir is empty.
func (c *call) publishFolder(ctx context.Context, name, dir, memoDir string) (*Publication, error) {
	top, err := os.Stat(dir)
	if err != nil {
		return nil, err
	}
	return c.publishSnapshot(ctx, name, archive.PrivacyOf(top.Mode()), c.localFolder(dir), memoDir)
}

// PublishFS is [Store.PublishSnapshot] for any file system, such as an [embed.FS]
// or a zip file. Links are kept if it is an [fs.ReadLinkFS]. All may read a file
// for which it states no permissions.
func (s *Store) PublishFS(ctx context.Context, name string, fsys fs.FS, o Options) (*Publication, error) {
	c := s.newCall(ctx, o)
	open := func() (*exclude.Filter, func(), error) {
		f, err := exclude.New(folder.FS(fsys), "", c.rules())
		return f, func() {}, err
	}
	return c.publishSnapshot(ctx, name, 0, open, "")
}

// publishSnapshot is for a folder that has the given privacy itself.
func (c *call) publishSnapshot(ctx context.Context, name string, top archive.Privacy, open folderOpener, memoDir string) (*Publication, error) {
	if err := c.vetFolder(ctx, open); err != nil {
		return nil, err
	}
	plan, err := c.planSnapshot(ctx, name, top)
	if err != nil {
		return nil, err
	}
	if err := c.Store.Create(ctx); err != nil { // so that the filter knows it
		return nil, err
	}
	f, closeFolder, err := open()
	if err != nil {
		return nil, err
	}
	defer closeFolder()
	return published(c.Snapshot(ctx, plan, f, memoDir))
}

func (c *call) planSnapshot(ctx context.Context, name string, top archive.Privacy) (*publish.Plan, error) {
	r, err := c.newRequest(ctx, snapshotJob, name)
	if err != nil {
		return nil, err
	}
	r.topPrivacy = top
	if r.last == nil {
		files, err := c.owner.FilesUnder(ctx, name)
		if err != nil {
			return nil, err
		}
		r.lastInFolder, err = c.newestOf(ctx, files)
		if err != nil {
			return nil, err
		}
	}
	return c.plan(r)
}

// newestOf returns the version that was published last among some names, or nil.
func (c *call) newestOf(ctx context.Context, uris []string) (newest *publish.Earlier, _ error) {
	for _, uri := range uris {
		w, name, err := icn.ParseName(uri)
		if err != nil {
			return nil, err
		}
		last, err := publish.Newest(ctx, c.Store, w, name, publish.Keys{})
		if err != nil {
			return nil, err
		}
		if last != nil && (newest == nil || last.Entry.Version > newest.Entry.Version) {
			newest = last
		}
	}
	return newest, nil
}

// PublishDir publishes each ordinary file below dir, under name and its relative
// path, and calls done, if that is set, after each. It leaves out what
// [Store.PublishSnapshot] does, and symbolic links.
//
// A new file keeps the signer of the newest one. If that is encrypted, the options
// must name the readers, or end the encryption.
//
// If one of the files is refused, none is published. Any other failure stops it
// where it is. A file that has left the folder stays published, with a notice.
func (s *Store) PublishDir(ctx context.Context, name, dir string, o Options, done func(*Publication)) error {
	w, base, err := icn.ParseName(name)
	if err != nil {
		return err
	}
	c := s.newCall(ctx, o)
	if err := c.vetFolder(ctx, c.localFolder(dir)); err != nil {
		return err
	}
	if err := c.Store.Create(ctx); err != nil { // so that the filter knows it
		return err
	}
	f, closeFolder, err := c.openFolder(dir)
	if err != nil {
		return err
	}
	defer closeFolder()
	if err := f.CheckFiles(ctx); err != nil {
		return err
	}
	earlier, err := s.FilesUnder(ctx, name)
	if err != nil {
		return err
	}
	c.lastInFolder, err = c.newestOf(ctx, slices.Concat(earlier, []string{name}))
	if err != nil {
		return err
	}

	present := make(map[string]bool)
	err = f.Files(ctx, func(it *folder.Item, _ secret.Guard) error {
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
	err = f.Files(ctx, func(it *folder.Item, guard secret.Guard) error {
		p, err := c.publishFile(ctx, fileURI(w, base, it.Path), it, guard)
		if err == nil && done != nil {
			done(p)
		}
		return err
	})
	if err != nil {
		return err
	}
	if _, err := s.store.Latest(ctx, record.URI(w, base)); err == nil {
		c.Notice(fmt.Sprintf("warning: %s itself is not updated file by file, and is served until it is removed", name))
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
	r.size, r.executable = it.Size, it.Kind == archive.Executable
	plan, err := c.plan(r)
	if err == nil && plan.RefuseEmpty && r.size == 0 {
		return plan.ErrEmpty()
	}
	return err
}

func (c *call) publishFile(ctx context.Context, uri string, it *folder.Item, guard secret.Guard) (*Publication, error) {
	file, err := it.Open()
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // it was only read
	return c.publishStream(ctx, folderFileJob, uri, file, guard)
}

func (c *call) localFolder(dir string) folderOpener {
	return func() (*exclude.Filter, func(), error) { return c.openFolder(dir) }
}

// openFolder returns the filter for a local folder, and the function that closes that.
func (c *call) openFolder(dir string) (_ *exclude.Filter, closeFolder func(), _ error) {
	info, err := os.Stat(dir)
	if err == nil && !info.IsDir() {
		return nil, nil, fail.Invalid("%s is not a folder", dir)
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, nil, err
	}
	closeFolder = func() { _ = root.Close() } // it was only read
	f, err := exclude.New(folder.Local(root), dir, c.rules())
	if err != nil {
		closeFolder()
		return nil, nil, err
	}
	return f, closeFolder, nil
}

// rules keep home the store, the kept data keys, and every key that signs by default or was given to sign.
func (c *call) rules() exclude.Rules {
	rules := exclude.Rules{Patterns: c.options.Exclude, Store: c.owner.location, Memos: publish.MemoDir(), Private: c.options.Private, Notice: c.Notice}
	if path, err := userkey.Path(); err == nil {
		rules.Private = append(slices.Clip(rules.Private), path, string(userkey.DataKeysBeside(path)))
	}
	rules.Guard.Allow = c.options.AllowSecrets
	for _, key := range []*keys.PrivateKey{c.options.Key, c.defaults.configured, c.defaults.store, c.defaults.user} {
		if key != nil {
			rules.Guard.SigningKeys = append(rules.Guard.SigningKeys, key.Public().ID())
		}
	}
	return rules
}
