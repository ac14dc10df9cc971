package producer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sort"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// A version is a new version of a name, from its options to its commit.
type version struct {
	pending
	ctx     context.Context
	store   *store.Store
	options *Options
	// previous is the name's newest version so far, or nil.
	previous *record.Item

	signer   *trust.Signer
	sealer   *seal.Sealer
	locators []icn.Link
	expiry   uint64
}

// newVersion begins with what does not depend on the layout.
func (s *Store) newVersion(ctx context.Context, uri string, o *Options) (*version, error) {
	w, name, err := icn.ParseName(uri)
	if err != nil {
		return nil, err
	}
	if err := naming.Check(w, name); err != nil {
		return nil, err
	}
	e := &version{ctx: ctx, store: s.store, options: o, pending: newPending(w, name, uint64(time.Now().UnixMicro()))}
	if e.previous, err = e.newestSound(); err != nil {
		return nil, err
	}
	if e.previous != nil {
		if e.previous.Chunks && !w.Profile().Discovery {
			return nil, fail.Invalid("%s holds plain chunks, whose names have no version, so readers could mix old with new; remove it first, or choose another name", e.Entry.Name)
		}
		e.Entry.Version = max(e.Entry.Version, e.previous.Entry.Version+1)
	}
	e.FullName = naming.Root(w.Profile(), name, e.Entry.Version)
	if !o.Expiry.IsZero() {
		if !o.Expiry.After(time.Now()) {
			return nil, fail.Invalid("the expiry time %s is past; nothing would be served", o.Expiry.Format(time.RFC3339))
		}
		e.expiry = uint64(o.Expiry.UnixMilli())
	}
	if o.Key == nil && !o.CRC32C {
		o.Key, err = s.ownKey(ctx)
	}
	return e, err
}

// newestSound lets a damaged entry be published over, but not appended to.
func (e *version) newestSound() (*record.Item, error) {
	it, err := record.Latest(e.ctx, e.store, e.Wire, e.Name)
	if errors.Is(err, flic.ErrVerify) && !e.options.Append {
		return nil, nil
	}
	return it, err
}

// setLayout settles the dialect, the packet size, the locators and the signer.
func (e *version) setLayout(l record.Layout) (err error) {
	if e.Wire, err = icn.Dialect(e.Wire, l.Dialect); err != nil {
		return err
	}
	p, o := e.Wire.Profile(), e.options
	if l.PacketSize = cmp.Or(l.PacketSize, p.PacketSize); l.PacketSize < 0 || l.PacketSize > p.MaxPacketSize {
		return fail.SmallerPackets.For(fail.Invalid("packets of %d bytes cannot be carried; on %s the most is %d", l.PacketSize, p.Scheme, p.MaxPacketSize), p.MaxPacketSize)
	}
	for _, uri := range l.Locators {
		locator, err := e.Wire.ParseName(uri)
		if err != nil {
			return fmt.Errorf("a locator must be a name of the same wire: %w", err)
		}
		if len(locator) == 0 {
			return fail.Invalid("the locator %q is empty; give it a component", uri)
		}
		e.locators = append(e.locators, icn.Link{Name: locator})
		e.addPrefix(locator)
	}
	switch e.Layout = l; {
	case o.CRC32C && o.Key != nil:
		return fail.Invalid("a CRC32C takes the place of the signature; leave out the key or the checksum")
	case o.CRC32C:
		e.signer, err = trust.NewCRC32C(e.Wire)
	default:
		e.signer, err = trust.NewSigner(e.Wire, o.Key, o.Certificates, e.Name)
	}
	return err
}

// checkRoom calls try with the packet size. If that gives tree.ErrNoRoom, it
// looks for the size that would do.
func (e *version) checkRoom(try func(packetSize int) error) error {
	attempt := func(size int) error {
		if _, err := e.signer.KeyPackets(size); errors.Is(err, flic.ErrInvalid) {
			return tree.ErrNoRoom
		}
		return try(size)
	}
	size, most := e.Layout.PacketSize, e.Wire.Profile().MaxPacketSize
	if err := attempt(size); !errors.Is(err, tree.ErrNoRoom) {
		return err
	}
	err := fail.Invalid("%.200s: packets of %d bytes have no room for this name, key and tree", e.Entry.Name, size)
	if more := sort.Search(most-size+1, func(i int) bool { return attempt(size+i) == nil }); size+more <= most {
		return fail.LargerPackets.For(fmt.Errorf("%w, which take %d; a shorter name takes less", err, size+more), size+more)
	}
	return fmt.Errorf("%w; use a shorter name, a smaller key or fewer pointers", err)
}

// warnOfExpiry is for a version that uses the packets of old, whose root has
// the given expiry time.
func (e *version) warnOfExpiry(old *record.Item, expiry uint64) {
	if expiry != 0 && (e.expiry == 0 || e.expiry > expiry) {
		e.options.notice("warning: %s expires at %s, and a new root does not extend the packets below it; to keep them, publish the whole file again",
			old.Entry.Name, time.UnixMilli(int64(expiry)).UTC().Format(time.RFC3339))
	}
}

func (e *version) rootData() *icn.Data {
	return &icn.Data{Name: e.FullName, Type: icn.Manifest, Expiry: e.expiry, Freshness: tree.Freshness}
}

// rootPayload returns tree.ErrNoRoom unless the root fits, with its cache time.
func (e *version) rootPayload(n *manifest.Node, packetSize int) ([]byte, error) {
	d := e.rootData()
	return tree.HeadPayload(e.Wire, e.sealer, e.FullName, n, func(size int) bool {
		d.Payload = make([]byte, size)
		return e.signer.MaxPlainSize(d) <= packetSize-e.Wire.Profile().CacheMarkSize
	})
}

// putRoot signs and stores the root.
func (e *version) putRoot(n *manifest.Node) (err error) {
	d := e.rootData()
	if d.Payload, err = e.rootPayload(n, e.Layout.PacketSize); err != nil {
		return err
	}
	root, err := e.signer.Append(nil, d, e.Layout.PacketSize-e.Wire.Profile().CacheMarkSize)
	if err != nil {
		return err
	}
	e.Entry.Root, e.Encrypted = icn.Hash(e.Wire, root), e.sealer != nil
	e.Group = cmp.Or(e.Group, e.options.Encryption.Group)
	e.Packets++
	return e.writer.Put(e.Entry.Root, root)
}

// commit adds the key and the metadata, and publishes the version. If exclusive,
// that fails where someone else has published the name meanwhile.
func (e *version) commit(exclusive bool) (*Publication, error) {
	e.Entry.KeyID = e.signer.KeyID()
	keyPackets, err := e.signer.KeyPackets(e.Layout.PacketSize)
	if err != nil {
		return nil, err
	}
	if err := e.putKeys(keyPackets); err != nil {
		return nil, err
	}
	if err := e.putMetadata(e.signer, e.Layout.PacketSize); err != nil {
		return nil, err
	}
	switch {
	case !exclusive:
		err = e.writer.Commit(e.Encode())
	case e.previous == nil:
		err = e.writer.CommitAfter(nil, e.Encode())
	default:
		err = e.writer.CommitAfter(e.previous.Entry, e.Encode())
	}
	if errors.Is(err, store.ErrConflict) || errors.Is(err, store.ErrExists) {
		return nil, fmt.Errorf("%w; nothing was published, so run this again", err)
	} else if err != nil {
		return nil, err
	}
	return publicationOf(e.Item, e.writer.Stored()), nil
}

// maxRepairs is how many earlier copies of a file are checked when it is published again.
const maxRepairs = 4

// dropDamaged removes earlier versions that held the same file and are damaged.
// It cannot fail the publication, which is complete.
func (e *version) dropDamaged() {
	if e.previous == nil {
		return
	}
	versions, _ := e.store.Versions(e.ctx, e.Entry.Name)
	versions = slices.DeleteFunc(versions, func(old *store.Entry) bool {
		return old.Version >= e.Entry.Version || old.SHA256 != e.Entry.SHA256
	})
	for _, old := range versions[max(0, len(versions)-maxRepairs):] {
		if dropped, err := e.store.DropDamaged(e.ctx, old); err != nil {
			e.options.notice("could not check %v for damage: %v", old, err)
		} else if dropped {
			e.options.notice("%v was damaged, and this version replaces it", old)
		}
	}
}
