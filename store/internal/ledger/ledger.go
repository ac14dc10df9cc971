// Package ledger keeps the record of what a store should hold: its versions,
// packs and keys. The ledger is a sorted table in two files: a base, which is
// seldom replaced, and a small head that holds the changes since. So any change
// costs one write, and learning of it two reads at most. See
// docs/store-format.md.
package ledger

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/field"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/crc"
)

const (
	// Dir is the folder of the ledger.
	Dir = "ledger"
	// Head is the file that every change replaces.
	Head = Dir + "/head"
	// MaxHeadFile bounds its size.
	MaxHeadFile = 64 << 20

	headMagic, baseMagic = "FLICldg2", "FLICbase"

	foldAbove   = 8 << 10 // bytes of changes, beyond which they go into the base
	maxBaseFile = math.MaxInt32
)

// A Ledger is one revision of the ledger, and does not change. The zero value
// is empty.
type Ledger struct {
	generation uint64
	baseID     uint64 // 0 if there is no base
	baseSize   uint64
	base       table
	recent     table
}

// Generation returns a number that differs in every revision, and is 0 only
// for the zero value.
func (l *Ledger) Generation() uint64 { return l.generation }

func (l *Ledger) baseFile() string { return fmt.Sprintf("%s/%016x", Dir, l.baseID) }

// A FileError says which of the ledger's files is missing or damaged.
type FileError struct {
	File string
	Err  error
}

func (e *FileError) Error() string { return e.Err.Error() }
func (e *FileError) Unwrap() error { return e.Err }

// Load reads the ledger, and shares the base of old where it can. Old may be nil.
func Load(ctx context.Context, b backend.Backend, old *Ledger) (*Ledger, error) {
	for tried := uint64(0); ; {
		l, err := loadHead(ctx, b)
		switch {
		case err != nil:
			return nil, &FileError{Head, err}
		case l.baseID == 0:
			return l, nil
		case old != nil && old.baseID == l.baseID:
			l.base = old.base
			return l, nil
		}
		err = l.loadBase(ctx, b)
		if err == nil {
			return l, nil
		}
		// A base is removed only once the head names another.
		if !errors.Is(err, fs.ErrNotExist) || tried == l.baseID {
			return nil, &FileError{l.baseFile(), err}
		}
		tried = l.baseID
	}
}

func loadHead(ctx context.Context, b backend.Backend) (*Ledger, error) {
	file, err := b.Load(ctx, Head, MaxHeadFile)
	if err != nil {
		return nil, err
	}
	return parseHead(file)
}

func parseHead(file []byte) (*Ledger, error) {
	body, intact := crc.Cut(file)
	r := field.NewReader(body)
	r.Magic(headMagic)
	l := &Ledger{generation: r.Uint64(), baseID: r.Uint64(), baseSize: r.Uint64()}
	var sorted bool
	l.recent, sorted = parseTable(r.Rest())
	if !intact || r.Failed() || !sorted || l.baseSize > maxBaseFile {
		return nil, fail.Verify("%s: the file fails its checksum", Head)
	}
	return l, nil
}

func (l *Ledger) marshalHead() []byte {
	b := []byte(headMagic)
	for _, n := range []uint64{l.generation, l.baseID, l.baseSize} {
		b = binary.BigEndian.AppendUint64(b, n)
	}
	return crc.Append(append(b, l.recent.data...), 0)
}

func (l *Ledger) loadBase(ctx context.Context, b backend.Backend) error {
	file, err := b.Load(ctx, l.baseFile(), int64(l.baseSize))
	if err != nil {
		return err
	}
	body, intact := crc.Cut(file)
	r := field.NewReader(body)
	r.Magic(baseMagic)
	id := r.Uint64()
	var sorted bool
	l.base, sorted = parseTable(r.Rest())
	if !intact || id != l.baseID || !sorted {
		return fail.Verify("%s: the file fails its checksum", l.baseFile())
	}
	return nil
}

// records yields those whose keys begin with prefix.
func (l *Ledger) records(prefix []byte, d direction) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		for key, value := range overlay(l.recent.under(prefix), l.base.under(prefix), d) {
			if len(value) > 0 && !yield(key, value) {
				return
			}
		}
	}
}

// get returns nil if there is no such key.
func (l *Ledger) get(key []byte) []byte {
	value, ok := l.recent.find(key)
	if !ok {
		value, _ = l.base.find(key)
	}
	if len(value) == 0 {
		return nil
	}
	return value
}

// Save writes the revision that e makes of l, and returns it. The caller must
// hold the store's lock, and have loaded l under it. After an error, either
// revision may be the one that stands.
func (l *Ledger) Save(ctx context.Context, b backend.Backend, e Edit) (*Ledger, error) {
	next := l.Apply(e)
	if len(next.recent.data) > foldAbove {
		// On a full disk there may still be room for the head, which is small.
		folded, err := next.fold(ctx, b)
		if err == nil {
			next = folded
		} else if !errors.Is(err, backend.ErrFull) || len(next.recent.data) > MaxHeadFile/2 {
			return nil, err
		}
	}
	if err := backend.Save(ctx, b, Head, backend.Replace, next.marshalHead()); err != nil {
		return nil, err
	}
	if next.baseID != l.baseID && l.baseID != 0 {
		_ = b.Remove(ctx, l.baseFile()) // else Sweep does
	}
	return next, nil
}

// Apply returns the revision that e makes of l, without writing it.
func (l *Ledger) Apply(e Edit) *Ledger {
	next := &Ledger{generation: rand.Uint64() | 1, baseID: l.baseID, baseSize: l.baseSize, base: l.base}
	e = l.marked(e, next.generation)
	var changes table
	for _, key := range slices.Sorted(maps.Keys(e)) {
		changes.add([]byte(key), e[key])
	}
	for key, value := range overlay(changes, l.recent, rising) {
		if _, inBase := l.base.find(key); inBase || len(value) > 0 {
			next.recent.add(key, value)
		}
	}
	return next
}

// fold writes a base that holds all of l, and returns the ledger of that alone.
func (l *Ledger) fold(ctx context.Context, b backend.Backend) (*Ledger, error) {
	next := &Ledger{generation: l.generation}
	for key, value := range l.records(nil, rising) {
		next.base.add(key, value)
	}
	if len(next.base.data) == 0 {
		return next, nil
	}
	next.baseID = rand.Uint64() | 1
	file := binary.BigEndian.AppendUint64([]byte(baseMagic), next.baseID)
	file = crc.Append(append(file, next.base.data...), 0)
	next.baseSize = uint64(len(file))
	if next.baseSize > maxBaseFile {
		return nil, errors.New("the ledger cannot list any more versions; remove some")
	}
	return next, backend.Save(ctx, b, next.baseFile(), 0, file)
}

// Sweep deletes the bases that killed processes left. It needs the store's lock.
func (l *Ledger) Sweep(ctx context.Context, b backend.Backend) error {
	for file, err := range b.List(ctx, Dir) {
		if err == nil && backend.IsNumbered(file.Name) && file.Name != l.baseFile() {
			err = b.Remove(ctx, file.Name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
