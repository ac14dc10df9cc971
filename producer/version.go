package producer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sort"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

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
	*record.Draft
	ctx     context.Context
	owner   *Store
	store   *store.Store
	options *Options
	// previous is the name's newest version so far, or nil. PreviousRoot is its
	// root, unless it has none or that is damaged.
	previous     *record.Item
	previousRoot *icn.Data

	signer   *trust.Signer
	sealer   *seal.Sealer
	locators []icn.Link
	expiry   uint64
	// keyPackets is set by begin.
	keyPackets func() ([]trust.KeyPacket, error)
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
	v := &version{ctx: ctx, owner: s, store: s.store, options: o, Draft: record.NewDraft(w, name, uint64(time.Now().UnixMicro()))}
	if err := v.loadPrevious(); err != nil {
		return nil, err
	}
	if v.previous != nil {
		if v.previous.Chunks && !w.Profile().Discovery {
			return nil, fail.Invalid("%s holds plain chunks, whose names have no version, so readers could mix old with new; remove it first, or choose another name", v.Entry.Name)
		}
		v.Entry.Version = max(v.Entry.Version, v.previous.Entry.Version+1)
	}
	v.FullName = naming.Root(w.Profile(), name, v.Entry.Version)
	if !o.Expiry.IsZero() {
		if !o.Expiry.After(time.Now()) {
			return nil, fail.Invalid("the expiry time %s is past; nothing would be served", o.Expiry.Format(time.RFC3339))
		}
		v.expiry = uint64(o.Expiry.UnixMilli())
	}
	return v, nil
}

// loadPrevious lets a damaged version be published over, but not appended to.
func (v *version) loadPrevious() (err error) {
	if v.previous, err = record.Latest(v.ctx, v.store, v.Wire, v.Name); v.previous != nil && !v.previous.Chunks {
		v.previousRoot, err = v.previous.RootData(v.ctx, v.store)
	}
	if errors.Is(err, flic.ErrVerify) && !v.options.Append {
		return nil
	}
	return err
}

// setLayout settles the dialect, the packet size, the locators and the signer.
func (v *version) setLayout(l record.Layout) (err error) {
	if v.Wire, err = icn.Dialect(v.Wire, l.Dialect); err != nil {
		return err
	}
	p := v.Wire.Profile()
	if l.PacketSize = cmp.Or(l.PacketSize, p.PacketSize); l.PacketSize < 0 || l.PacketSize > p.MaxPacketSize {
		return fail.SmallerPackets.For(fail.Invalid("packets of %d bytes cannot be carried; on %s the most is %d", l.PacketSize, p.Scheme, p.MaxPacketSize), p.MaxPacketSize)
	}
	if v.locators, err = v.parseLocators(l.Locators); err != nil {
		return err
	}
	v.Layout = l
	return v.setSigner()
}

// parseLocators also has Interests for them routed to the store.
func (v *version) parseLocators(uris []string) (locators []icn.Link, _ error) {
	for _, uri := range uris {
		locator, err := v.Wire.ParseName(uri)
		if err != nil {
			return nil, fmt.Errorf("a locator must be a name of the same wire: %w", err)
		}
		if len(locator) == 0 {
			return nil, fail.Invalid("the locator %q is empty; give it a component", uri)
		}
		locators = append(locators, icn.Link{Name: locator})
		v.AddPrefix(locator)
	}
	return locators, nil
}

// begin gives the warnings that any new version may need, and opens the writer,
// which the caller must close. It follows every check of the options.
func (v *version) begin() (err error) {
	v.Encrypted = v.sealer != nil
	v.warnOfSigner()
	v.warnOfReaders()
	// They may take a signature, which need not wait for the data.
	signer, size := v.signer, v.Layout.PacketSize
	v.keyPackets = sync.OnceValues(func() ([]trust.KeyPacket, error) { return signer.KeyPackets(size) })
	go v.keyPackets() //nolint:errcheck // commit gets the result
	v.Writer, err = v.store.NewWriter(v.ctx)
	return err
}

// checkRoom calls try with the packet size. If that gives tree.ErrNoRoom, it
// looks for the size that would do.
func (v *version) checkRoom(try func(packetSize int) error) error {
	attempt := func(size int) error {
		if errors.Is(v.signer.CheckKeyRoom(size), flic.ErrInvalid) {
			return tree.ErrNoRoom
		}
		return try(size)
	}
	size, most := v.Layout.PacketSize, v.Wire.Profile().MaxPacketSize
	if err := attempt(size); !errors.Is(err, tree.ErrNoRoom) {
		return err
	}
	err := fail.Invalid("%.200s: packets of %d bytes have no room for this name, key and tree", v.Entry.Name, size)
	if more := sort.Search(most-size+1, func(i int) bool { return attempt(size+i) == nil }); size+more <= most {
		return fail.LargerPackets.For(fmt.Errorf("%w, which take %d; a shorter name takes less", err, size+more), size+more)
	}
	return fmt.Errorf("%w; use a shorter name, a smaller key, or fewer pointers or fields", err)
}

func (v *version) rootData() *icn.Data {
	return &icn.Data{Name: v.FullName, Type: icn.Manifest, Expiry: v.expiry, Freshness: tree.Freshness}
}

// rootPayload returns tree.ErrNoRoom unless the root fits, with its cache time.
// It leaves room for the time of signing too, if it can.
func (v *version) rootPayload(n *manifest.Node, packetSize int) (payload []byte, err error) {
	d := v.rootData()
	for _, signedSize := range []func(*icn.Data) int{v.signer.MaxTimedSize, v.signer.MaxPlainSize} {
		payload, err = tree.HeadPayload(v.Wire, v.sealer, v.FullName, n, func(size int) bool {
			d.Payload = make([]byte, size)
			return signedSize(d) <= packetSize-v.Wire.Profile().CacheMarkSize
		})
		if !errors.Is(err, tree.ErrNoRoom) {
			break
		}
	}
	return payload, err
}

// putRoot signs and stores the root, if there is one.
func (v *version) putRoot(n *manifest.Node) (err error) {
	if n == nil {
		return nil
	}
	d := v.rootData()
	if d.Payload, err = v.rootPayload(n, v.Layout.PacketSize); err != nil {
		return err
	}
	root, err := v.signer.Append(nil, d, v.Layout.PacketSize-v.Wire.Profile().CacheMarkSize)
	if err != nil {
		return err
	}
	if d.Signature.Time == 0 && d.Signature.Algorithm.Keyed() && !v.Wire.Profile().Discovery {
		v.options.notice("warning: the root has no room for its time of signing, by which readers and mirrors tell new from old; use larger packets or a shorter name")
	}
	v.Entry.Root = icn.Hash(v.Wire, root)
	v.Group = cmp.Or(v.Group, v.options.Encryption.Group)
	v.Packets++
	return v.Writer.Put(v.Entry.Root, root)
}

// putSigned stores the root, the key and the metadata. A signature can take longer
// than all else in publishing a small file, so they are made at once.
func (v *version) putSigned(root *manifest.Node) error {
	var signing errgroup.Group
	var metadata []byte
	signing.Go(func() (err error) {
		metadata, err = v.NewMetadata(v.signer, v.Layout.PacketSize)
		return err
	})
	if err := cmp.Or(v.putRoot(root), signing.Wait()); err != nil {
		return err
	}
	keyPackets, err := v.keyPackets()
	if err != nil {
		return err
	}
	if err := v.PutKeys(keyPackets); err != nil {
		return err
	}
	return v.PutMetadata(metadata)
}

// commit publishes the version under root, which is nil for plain chunks. If exclusive,
// that fails where someone else has published the name meanwhile.
func (v *version) commit(root *manifest.Node, exclusive bool) (*Publication, error) {
	v.Entry.KeyID = v.signer.KeyID()
	err := v.putSigned(root)
	if err != nil {
		return nil, err
	}
	switch {
	case !exclusive:
		err = v.Writer.Commit(v.Encode())
	case v.previous == nil:
		err = v.Writer.CommitAfter(nil, v.Encode())
	default:
		err = v.Writer.CommitAfter(v.previous.Entry, v.Encode())
	}
	if errors.Is(err, store.ErrConflict) || errors.Is(err, store.ErrExists) {
		return nil, fmt.Errorf("%w; nothing was published, so run this again", err)
	} else if err != nil {
		return nil, err
	}
	return publicationOf(v.Item, v.Writer.Stored()), nil
}

// When a file is published again, the last maxRepairs copies of it among the last
// maxHistory versions are checked.
const maxRepairs, maxHistory = 4, 64

// dropDamaged removes earlier versions that held the same file and are damaged.
// It cannot fail the publication, which is complete.
func (v *version) dropDamaged() {
	seen, checked := 0, 0
	for old, err := range v.store.History(v.ctx, v.Entry.Name) {
		if seen++; seen > maxHistory || checked == maxRepairs {
			return
		}
		if err != nil || old.Version >= v.Entry.Version || old.SHA256 != v.Entry.SHA256 {
			continue
		}
		checked++
		if dropped, err := v.store.DropDamaged(v.ctx, old); err != nil {
			v.options.notice("could not check %v for damage: %v", old, err)
		} else if dropped {
			v.options.notice("%v was damaged, and this version replaces it", old)
		}
	}
}
