package ledger

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"iter"

	"github.com/flic-icn/flic/internal/base/field"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/pack"
)

// The first byte of a key gives its kind. One more is taken by usageMark.
const (
	versionKind   = 'e'
	flagKind      = 'f'
	secretKind    = 'k'
	packKind      = 'p'
	usageKind     = 'u'
	withdrawnKind = 'x'
)

// An Edit is changes to make to a ledger at one stroke.
type Edit map[string][]byte

// mark makes or deletes a record whose value says nothing.
func (e Edit) mark(key []byte, on bool) {
	e[string(key)] = nil
	if on {
		e[string(key)] = []byte{1}
	}
}

func namedKey(kind byte, name string) []byte { return append([]byte{kind}, name...) }

// A Ref is one version of a name. A name holds no zero byte.
type Ref struct {
	Name    string
	Version uint64
}

// String returns the name and the version.
func (v Ref) String() string { return fmt.Sprintf("%s version %d", v.Name, v.Version) }

// Compare orders versions by name, and then oldest first.
func (v Ref) Compare(other Ref) int {
	return cmp.Or(cmp.Compare(v.Name, other.Name), cmp.Compare(v.Version, other.Version))
}

func (v Ref) key(kind byte) []byte {
	return binary.BigEndian.AppendUint64(append(namedKey(kind, v.Name), 0), v.Version)
}

func (l *Ledger) versions(prefix []byte, d direction) iter.Seq[Ref] {
	return func(yield func(Ref) bool) {
		var v Ref
		for key := range l.records(prefix, d) {
			end := len(key) - 9
			if end < 1 {
				continue
			}
			if v.Name != string(key[1:end]) { // else the versions share one string
				v.Name = string(key[1:end])
			}
			v.Version = binary.BigEndian.Uint64(key[end+1:])
			if !yield(v) {
				return
			}
		}
	}
}

// Versions yields all versions, in order of name and then oldest first.
func (l *Ledger) Versions() iter.Seq[Ref] { return l.versions([]byte{versionKind}, rising) }

// History yields the versions of one name, newest first.
func (l *Ledger) History(name string) iter.Seq[Ref] {
	return l.versions(append(namedKey(versionKind, name), 0), falling)
}

// Has reports whether v is in the store.
func (l *Ledger) Has(v Ref) bool { return l.get(v.key(versionKind)) != nil }

// Withdrawn yields the versions that are not in the store but may have a file,
// since a process was writing or deleting that.
func (l *Ledger) Withdrawn() iter.Seq[Ref] { return l.versions([]byte{withdrawnKind}, rising) }

// Add puts v in the store.
func (e Edit) Add(v Ref) {
	e.mark(v.key(versionKind), true)
	e.mark(v.key(withdrawnKind), false)
}

// Withdraw says that v is not in the store, though it may have a file.
func (e Edit) Withdraw(v Ref) {
	e.mark(v.key(versionKind), false)
	e.mark(v.key(withdrawnKind), true)
}

// Settle says that a withdrawn version has no file.
func (e Edit) Settle(v Ref) { e.mark(v.key(withdrawnKind), false) }

// A Pack is how a pack's file was when it was last known to be whole. The zero
// value is for one that is in doubt.
type Pack struct {
	Size  int64
	Stamp uint64
	Rows  int
}

// StatPack returns the record for a pack that has just been written.
func StatPack(ctx context.Context, b backend.Backend, id pack.ID, rows int) (Pack, error) {
	files, err := pack.Stat(ctx, b, id)
	return Pack{Size: files[id].Size, Stamp: files[id].Stamp, Rows: rows}, err
}

func packKey(id pack.ID) []byte { return binary.BigEndian.AppendUint64([]byte{packKind}, uint64(id)) }

func packOf(key []byte) pack.ID { return pack.ID(field.NewReader(key[1:]).Uint64()) }

// Pack returns the record of a pack, if there is one.
func (l *Ledger) Pack(id pack.ID) (_ Pack, ok bool) {
	r := field.NewReader(l.get(packKey(id)))
	return Pack{Size: int64(r.Uvarint()), Stamp: r.Uint64(), Rows: int(r.Uvarint())}, r.Done()
}

// Packs yields the packs that have a record.
func (l *Ledger) Packs() iter.Seq[pack.ID] {
	return func(yield func(pack.ID) bool) {
		for key := range l.records([]byte{packKind}, rising) {
			if !yield(packOf(key)) {
				return
			}
		}
	}
}

// NewestPack returns the greatest ID that has a record, or 0.
func (l *Ledger) NewestPack() pack.ID {
	for key := range l.records([]byte{packKind}, falling) {
		return packOf(key)
	}
	return 0
}

// SetPack makes or replaces the record of a pack.
func (e Edit) SetPack(id pack.ID, p Pack) {
	b := binary.BigEndian.AppendUint64(binary.AppendUvarint(nil, uint64(p.Size)), p.Stamp)
	e[string(packKey(id))] = binary.AppendUvarint(b, uint64(p.Rows))
}

// SetPacks is SetPack for several.
func (e Edit) SetPacks(records map[pack.ID]Pack) {
	for id, p := range records {
		e.SetPack(id, p)
	}
}

// DropPack deletes the record of a pack.
func (e Edit) DropPack(id pack.ID) { e.mark(packKey(id), false) }

// Keys yields the names of the store's own keys.
func (l *Ledger) Keys() iter.Seq[string] {
	return func(yield func(string) bool) {
		for key := range l.records([]byte{secretKind}, rising) {
			if !yield(string(key[1:])) {
				return
			}
		}
	}
}

// HasKey reports whether the store should have the named key.
func (l *Ledger) HasKey(name string) bool { return l.get(namedKey(secretKind, name)) != nil }

// SetKey says whether the store should have the named key.
func (e Edit) SetKey(name string, on bool) { e.mark(namedKey(secretKind, name), on) }

// A Flag is something that is true of the whole store, or not.
type Flag string

const (
	// Unconfirmed is set while the ledger is one that was made from the
	// catalogue after a loss, and no repair has accepted that.
	Unconfirmed Flag = "unconfirmed"
	// Garbage is set while the index may lead to rows that no version uses.
	Garbage Flag = "garbage"
)

// Is reports whether a flag is set.
func (l *Ledger) Is(f Flag) bool { return l.get(namedKey(flagKind, string(f))) != nil }

// Set sets or clears a flag.
func (e Edit) Set(f Flag, on bool) { e.mark(namedKey(flagKind, string(f)), on) }
