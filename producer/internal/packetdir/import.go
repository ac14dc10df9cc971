package packetdir

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/replica"
	"github.com/flic-icn/flic/store"
)

const newerVersion = "the store has a newer version of %s, which readers go on getting"

// An importer checks the collections in one folder against a store.
type importer struct {
	*survey
	dir    string
	store  *store.Store
	cursor *store.Cursor
	// What has passed so far, and what to say of it.
	arrivals []*arrival
	notices  []string
}

// An arrival is one collection of the folder.
type arrival struct {
	*replica.Replica
	// follows is the version whose place as the newest it takes, if any.
	follows *record.Item
	keys    []trust.KeyPacket
	// write stores it, once all have been checked.
	write func() (stored int64, err error)
}

// Import publishes the collections in dir, and calls imported after each. It
// changes nothing unless all of them are whole.
func Import(ctx context.Context, s *store.Store, dir string, notice func(string), imported func(it *record.Item, stored int64)) error {
	found, err := surveyFolder(ctx, dir)
	if err != nil {
		return err
	}
	im := &importer{survey: found, dir: dir, store: s, cursor: s.NewCursor()}
	defer im.cursor.Close()
	if err := im.check(ctx); err != nil {
		return err
	}
	for _, message := range im.notices {
		notice(message)
	}
	for _, a := range im.arrivals {
		stored, err := a.write()
		if err != nil {
			return fmt.Errorf("%s: %w", a.Entry.Name, err)
		}
		imported(a.Item, stored)
	}
	return nil
}

// check fills in im.arrivals, or says why the folder is refused.
func (im *importer) check(ctx context.Context) error {
	for root := range im.lists {
		if im.byKey[root] == nil {
			return fail.Invalid("%s lacks the root that %s lists; copy or export it again", im.dir, listName(root))
		}
	}
	for _, root := range im.roots() {
		if err := im.addTree(ctx, root.file); err != nil {
			return err
		}
	}
	for _, chunks := range im.plainChunks() {
		if err := im.addChunks(ctx, chunks); err != nil {
			return err
		}
	}
	unused := slices.DeleteFunc(slices.Clone(im.files), func(f *file) bool { return f.used })
	switch {
	case len(im.files) == 0:
		return fail.NotFound("%s holds no root manifest and no chunks; it should hold one packet a file", im.dir)
	case len(im.arrivals) == 0:
		return fail.Invalid("%s holds packets, but no root manifest with a name; copy or export it again", im.dir)
	case len(unused) > 0:
		im.noticef("left out %d of the packets, such as %s, which belong to no root", len(unused), unused[0].path)
	}
	return nil
}

func (im *importer) noticef(format string, args ...any) {
	im.notices = append(im.notices, fmt.Sprintf(format, args...))
}

// refuse words what is wrong with the packets of a. Other failures stay as they are.
func (im *importer) refuse(a *arrival, err error) error {
	switch {
	case errors.Is(err, flic.ErrNotFound):
		return fail.Invalid("%s lacks packets of %s (%v); copy or export it again", im.dir, a.Entry.Name, err)
	case errors.Is(err, flic.ErrVerify):
		return fail.Invalid("%s in %s cannot be served: %v", a.Entry.Name, im.dir, err)
	}
	return err
}

// addTree checks the collection that begins at a root.
func (im *importer) addTree(ctx context.Context, root *file) error {
	packet, _, err := root.read()
	if err != nil {
		return err
	}
	var after uint64
	for _, earlier := range im.arrivals {
		after = max(after, earlier.Entry.Version)
	}
	r, err := replica.New(ctx, im.store, root.wire, packet, after)
	if err != nil {
		return err
	}
	a := &arrival{Replica: r}
	if err := im.placeRoot(ctx, a); err != nil {
		return err
	}
	if err := im.admit(ctx, a, root.validated); err != nil {
		return err
	}
	root.used = true
	err = im.checkClear(ctx, a, packet)
	if errors.Is(err, flic.ErrDecrypt) {
		err = im.checkEncrypted(ctx, a, root)
	}
	return im.refuse(a, err)
}

// placeRoot sets a.follows. It refuses a root that would hide a newer one.
func (im *importer) placeRoot(ctx context.Context, a *arrival) error {
	_, version := naming.SplitRoot(a.Wire.Profile(), a.FullName)
	for _, other := range im.arrivals {
		isRival := other.Entry.Name == a.Entry.Name && other.FullName.Equal(a.FullName)
		if isRival && (version.Set || other.Signed.Signature.Time == a.Signed.Signature.Time) {
			return fail.Invalid("%s holds two roots of %s, and neither says that it is the newer; export each to a folder of its own", im.dir, a.Entry.Name)
		}
	}
	later, err := a.Later(ctx)
	if err != nil {
		return err
	}
	held, err := a.Find(ctx)
	switch {
	case err != nil:
		return err
	case held != nil:
		a.Replace(held)
	case version.Set:
		err = im.checkVersionIsFree(ctx, a)
	case len(later) > 0:
		return fail.Invalid("the root of %s in %s is older than the store's, and would take its place; to go back, first remove the newer versions", a.Entry.Name, im.dir)
	}
	if len(later) > 0 {
		im.noticef(newerVersion, a.Entry.Name)
	} else if held == nil && err == nil {
		a.follows, err = a.Newest(ctx)
	}
	return err
}

// checkVersionIsFree refuses a version whose number stands for other packets in the store.
func (im *importer) checkVersionIsFree(ctx context.Context, a *arrival) error {
	other, _ := record.Version(ctx, im.store, a.Wire, a.Name, a.Entry.Version) // a lost one can be replaced
	if other != nil && other.Entry.Root != a.Entry.Root {
		return fail.Invalid("the store holds other packets as %v; remove that version first", other.Entry)
	}
	return nil
}

// admit adds a to the arrivals, once its signature and its keys look whole.
func (im *importer) admit(ctx context.Context, a *arrival, validated bool) (err error) {
	if a.follows != nil && !a.follows.Entry.KeyID.IsZero() {
		if !validated {
			return fail.Invalid("%s is signed in the store and not in %s, which may lack its root; copy that again, or remove the name first", a.Entry.Name, im.dir)
		}
		if a.Entry.KeyID != a.follows.Entry.KeyID {
			im.noticef("%s is signed by another key than before, which its readers must trust", a.Entry.Name)
		}
	}
	offered := trust.FetchKeyPackets(ctx, a.Wire, &a.Signed, func(_ context.Context, name icn.Name, check func([]byte, *icn.Data) error) error {
		f := im.byKey[record.NameKey(a.Wire, name)]
		if f == nil {
			return flic.ErrNotFound
		}
		packet, d, err := f.read()
		if err != nil {
			return err
		}
		f.used = true
		return check(packet, &d)
	})
	a.keys, err = a.KeyPackets(ctx, offered)
	im.arrivals = append(im.arrivals, a)
	return im.refuse(a, err)
}

// checkClear walks a tree as its readers will. It fails with flic.ErrDecrypt if
// that takes a key.
func (im *importer) checkClear(ctx context.Context, a *arrival, root []byte) error {
	open := func() (*walk.Tree, error) {
		return walk.Open(ctx, walk.Config{
			Wire: a.Wire, Root: root, Asked: naming.Newest(a.Wire.Profile(), a.Name), Opener: seal.NewOpener(a.Wire, seal.Keys{}),
		})
	}
	tree, err := open()
	if err != nil {
		return err
	}
	local := &local{importer: im, ctx: ctx}
	_, err = tree.Walk(ctx, walk.Options{
		Locals: []walk.Local{local},
		Visit:  func(v *walk.Visit) error { return replica.CheckExpiry(v.Data) },
	})
	if err != nil {
		return cmp.Or(local.err, err)
	}
	a.write = func() (int64, error) {
		tree, err := open() // anew, so that only one at a time holds its cache
		if err != nil {
			return 0, err
		}
		return a.Copy(ctx, replica.Source{Tree: tree, Locals: []walk.Local{local}, Keys: a.keys})
	}
	return nil
}

// packet returns the packet with a digest from the folder, or else from the store,
// or nil if neither has it. It is valid until the next call.
func (im *importer) packet(ctx context.Context, key flic.Hash) ([]byte, error) {
	f := im.byKey[key]
	if f != nil {
		f.used = true
		packet, _, err := f.read()
		return packet, err
	}
	im.cursor.Release()
	packet, err := im.cursor.Get(ctx, key)
	if errors.Is(err, flic.ErrVerify) {
		return nil, nil
	}
	return packet, err
}

// A local offers a walk the packets of an importer.
type local struct {
	importer *importer
	ctx      context.Context
	err      error // the first failure to read one
}

func (l *local) AppendPacket(dst []byte, p *walk.Place) []byte {
	packet, err := l.importer.packet(l.ctx, p.Digest.Key())
	l.err = cmp.Or(l.err, err)
	return append(dst, packet...)
}
