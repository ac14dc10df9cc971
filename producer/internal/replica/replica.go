// Package replica puts a collection that was made elsewhere into a store, with its
// packets unchanged. Mirrors and imports both do that, and differ only in where the
// packets come from.
//
// [New] gives a root its place among the store's versions, [Replica.Later] tells
// whether that root is old, and [Replica.Copy] stores the tree below it.
package replica

import (
	"context"
	"errors"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// A Replica is the draft of a version that was made elsewhere.
type Replica struct {
	*record.Draft
	// Signed is the packet that bears the publisher's signature: the root, or the
	// first of plain chunks.
	Signed icn.Data
	// Held is the store's own item for this very version, if it has one.
	Held *record.Item

	store *store.Store
}

// New begins the replica of a root, and keeps that packet. Where the root's name has
// no version, it gets one that is later than after and than any that the name has.
func New(ctx context.Context, s *store.Store, w icn.Wire, root []byte, after uint64) (*Replica, error) {
	r := &Replica{store: s}
	if err := w.ParseData(root, &r.Signed); err != nil {
		return nil, err
	}
	name, version := naming.SplitRoot(w.Profile(), r.Signed.Name)
	r.Draft = record.NewDraft(w, name, max(version.Value, 1))
	r.FullName, r.Entry.Root, r.Entry.KeyID = r.Signed.Name, icn.Hash(w, root), trust.SignerID(w, &r.Signed)
	envelope, _ := manifest.ParseEnvelope(w, r.Signed.Payload) // a walk says what is wrong with it
	r.Encrypted = envelope.Encrypted
	if envelope.Encrypted && envelope.Bare {
		r.Layout.Dialect = "ccnpy" // which decides how a new root is sealed
	}

	var old *record.Item
	var err error
	if version.Set {
		old, err = record.Version(ctx, s, w, name, version.Value)
	} else {
		old, err = record.Latest(ctx, s, w, name)
	}
	switch {
	case err != nil && !errors.Is(err, flic.ErrVerify):
		return nil, err
	case old != nil && old.Entry.Root == r.Entry.Root:
		r.Replace(old)
	case version.Set:
	case err != nil:
		return r, r.takePlaceOfLost(ctx, after)
	case old != nil:
		r.Entry.Version = VersionAfter(max(after, old.Entry.Version))
	default:
		r.Entry.Version = VersionAfter(after)
	}
	return r, nil
}

// NewChunks begins the replica of plain chunks, whose names are fullName and a number.
func NewChunks(s *store.Store, draft *record.Draft, fullName icn.Name, first icn.Data) *Replica {
	draft.Chunks, draft.FullName, draft.Entry.KeyID = true, fullName, trust.SignerID(draft.Wire, &first)
	return &Replica{Draft: draft, Signed: first, store: s}
}

// VersionAfter numbers a version whose name holds no number: by the clock, but
// later than after.
func VersionAfter(after uint64) uint64 { return max(uint64(time.Now().UnixMicro()), after+1) }

// takePlaceOfLost numbers r where the name's newest entry is lost or malformed. It
// takes the number of a lost one, and follows a malformed one.
func (r *Replica) takePlaceOfLost(ctx context.Context, after uint64) error {
	for newest, err := range r.store.History(ctx, r.Entry.Name) {
		if newest == nil {
			return err
		}
		r.Entry.Version = max(newest.Version, after+1)
		if err == nil {
			r.Entry.Version++
		}
		break
	}
	return nil
}

// Replace makes r another copy of old, which has the same root.
func (r *Replica) Replace(old *record.Item) {
	r.Held, r.Entry.Version, r.Entry.Created = old, old.Entry.Version, old.Entry.Created
	r.Entry.Size, r.Entry.SHA256, r.Layers = old.Entry.Size, old.Entry.SHA256, old.Layers
	r.Files, r.Links, r.Alone, r.KeyRetired = old.Files, old.Links, old.Alone, old.KeyRetired
	r.Message, r.Through = old.Message, old.Through
	r.Layout, r.Group, r.SumState, r.Frames, r.Peaks = old.Layout, old.Group, old.SumState, old.Frames, old.Peaks
}

// Write opens r.Writer, has fill put the packets, and commits them with keys. It
// returns the number of bytes that the store has grown by. If it fails, readers
// see no change.
func (r *Replica) Write(ctx context.Context, keys []trust.KeyPacket, fill func() error) (stored int64, err error) {
	r.Writer, err = r.store.NewWriter(ctx)
	if err != nil {
		return 0, err
	}
	defer r.Writer.Close() //nolint:errcheck // what it leaves is for gc
	if err := fill(); err != nil {
		return 0, err
	}
	if err := r.PutKeys(keys); err != nil {
		return 0, err
	}
	metadata, err := r.NewMetadata(nil, r.Wire.Profile().MaxPacketSize)
	if err != nil {
		return 0, err
	}
	if err := r.PutMetadata(metadata); err != nil {
		return 0, err
	}
	if err := r.Writer.Replace(r.Encode()); err != nil {
		return 0, err
	}
	return r.Writer.Stored(), nil
}

// MayName reports whether a packet may be found by its name. A publisher can
// name its packets anything, but must not take over those of others in the store.
func (r *Replica) MayName(name icn.Name, hash flic.Hash) bool {
	if name.HasPrefix(r.Name) {
		return true
	}
	other, err := r.Writer.Get(record.NameKey(r.Wire, name))
	return err == nil && (other == nil || icn.Hash(r.Wire, other) == hash)
}

// AppendStored appends a packet without the headers of the hop that it came by.
func AppendStored(dst []byte, w icn.Wire, packet []byte) []byte {
	return w.AppendShortLived(dst, packet, time.Time{})
}
