package record

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/userkey"
	"github.com/flic-icn/flic/store"
)

// A Tree is the graph of an item, read from its store. It must be closed.
type Tree struct {
	*walk.Tree
	Opener *seal.Opener
	// RootData is the root packet, parsed.
	RootData icn.Data
	// Kept, if set, may have the key of sealed data, in place of a reader's.
	Kept userkey.DataKeys

	ctx    context.Context
	entry  *store.Entry
	cursor *store.Cursor
	reads  int
	err    error // why the cursor last failed
}

// Root returns a copy of the item's root packet.
func (it *Item) Root(ctx context.Context, s *store.Store) ([]byte, error) {
	if it.Chunks {
		return nil, fail.Invalid("%s was published as plain chunks, and has no manifest; publish it again with one", it.Entry.Name)
	}
	cursor := s.NewCursor()
	defer cursor.Close()
	root, err := cursor.Get(ctx, it.Entry.Root)
	if root == nil && err == nil {
		err = fail.Verify("its root is missing from the store")
	}
	return bytes.Clone(root), explain(it.Entry, err)
}

// explain says what is affected, if reading a packet of e has met damage.
func explain(e *store.Entry, err error) error {
	if errors.Is(err, flic.ErrVerify) {
		return fail.VerifyStore.For(fmt.Errorf("%v is damaged (%w)", e, err))
	}
	return err
}

// RootData returns the item's root, parsed.
func (it *Item) RootData(ctx context.Context, s *store.Store) (*icn.Data, error) {
	packet, err := it.Root(ctx, s)
	if err != nil {
		return nil, err
	}
	root := new(icn.Data)
	if err := it.Wire.ParseData(packet, root); err != nil {
		return nil, fail.VerifyStore.For(fail.Verify("the root of %v is malformed: %w", it.Entry, err))
	}
	return root, nil
}

// Open reads the item's root, with such keys as there are.
func (it *Item) Open(ctx context.Context, s *store.Store, keyring keys.Keyring, identities []*keys.PrivateKey) (*Tree, error) {
	root, err := it.Root(ctx, s)
	if err != nil {
		return nil, err
	}
	t := &Tree{ctx: ctx, entry: it.Entry, Opener: seal.NewOpener(it.Wire, seal.Keys{
		Keyring: keyring, Identities: identities, Publisher: it.Entry.KeyID, Name: it.FullName,
		Fetch: func(ctx context.Context, name icn.Name, signer flic.Hash) ([]byte, error) {
			return readSigned(ctx, s, it.Wire.FormatName(name), signer)
		},
	})}
	t.Tree, err = walk.Open(ctx, walk.Config{
		Wire: it.Wire, Root: root, Asked: naming.Newest(it.Wire.Profile(), it.Name), Opener: t.Opener,
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", it.Entry.Name, err)
	}
	t.cursor = s.NewCursor()
	return t, it.Wire.ParseData(root, &t.RootData)
}

// readSigned returns the content of a small collection, such as a group's key.
// A zero signer stands for anyone.
func readSigned(ctx context.Context, s *store.Store, uri string, signer flic.Hash) ([]byte, error) {
	it, err := Find(ctx, s, uri)
	if err != nil {
		return nil, err
	}
	if !signer.IsZero() && it.Entry.KeyID != signer || it.Entry.Size < 0 || it.Entry.Size > math.MaxUint16 {
		return nil, fail.Verify("%s is not a key that %v has published", uri, signer)
	}
	t, err := it.Open(ctx, s, nil, nil)
	if err != nil {
		return nil, err
	}
	defer t.Close()
	var content bytes.Buffer
	_, err = t.Walk(walk.Options{Output: &content})
	return content.Bytes(), err
}

// Walk is walk.Tree.Walk with packets from the store.
func (t *Tree) Walk(o walk.Options) (int64, error) {
	o.Locals = []walk.Local{t}
	size, err := t.Tree.Walk(t.ctx, o)
	if errors.Is(err, flic.ErrNotFound) && t.err != nil {
		err = explain(t.entry, t.err)
	}
	return size, err
}

// AppendPacket implements walk.Local.
func (t *Tree) AppendPacket(dst []byte, p *walk.Place) []byte {
	t.reads++
	if t.reads%128 == 0 {
		t.cursor.Release()
	}
	packet, err := t.cursor.Get(t.ctx, p.Digest.Key())
	if err != nil {
		t.err = err
	}
	return append(dst, packet...)
}

// Close releases the store.
func (t *Tree) Close() { t.cursor.Close() }
