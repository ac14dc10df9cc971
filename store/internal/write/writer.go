// Package write adds versions to a store: packets go into new packs without the lock,
// and a commit takes the lock to index them and list their entries. See
// docs/store-format.md for the order of writes.
package write

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/pack"
	"github.com/flic-icn/flic/store/internal/read"
)

const (
	maxAliases = 255
	openPacks  = 32 // that a writer keeps open, to compare packets with
)

// A Writer adds packets to a store. Nothing that it does is visible until
// Commit. It is for one goroutine at a time, and after a failure to write it
// can only be closed.
type Writer struct {
	ctx   context.Context
	store *core.Store
	views *read.Views
	out   *packer
	err   error

	view  *index.View    // of the store, to find duplicates in; nil once closed
	epoch uint64         // while the index has this epoch, it leads to the rows that were reused
	added *index.Builder // the rows written since the last commit
	used  pack.Usage     // the rows that a committed entry keeps
	offer pack.Usage     // the rows that Keep may add to those
	packs *pack.Cache

	lists    []*catalogue.List // that cover part of used
	inherits bool
	stored   int64 // bytes added to the index and the catalogue

	row     pack.Row
	found   []index.Record
	page    [index.PageSize]byte
	compare []byte // what Put reads
	result  []byte // what Get returns
}

// New returns a Writer, which the caller must close. Ctx governs its whole life.
func New(ctx context.Context, s *core.Store, views *read.Views) (*Writer, error) {
	if !s.Migrated() {
		if err := s.Update(ctx, func(context.Context, *core.Update) error { return nil }); err != nil {
			return nil, err
		}
	}
	lease, err := s.Lease(ctx)
	if err != nil {
		return nil, err
	}
	views.Expire() // a view that lags would misjudge which alias is newest
	v, err := views.Current(ctx)
	if err != nil {
		return nil, errors.Join(err, lease.Close())
	}
	return &Writer{
		ctx: ctx, store: s, views: views, out: newPacker(s, lease, v.Newest),
		view: v, epoch: v.Epoch, added: index.NewBuilder(lease.Scratch()), used: pack.Usage{},
		packs: pack.NewCache(s.Backend, openPacks),
	}, nil
}

// Put adds a packet under its hash and any aliases, unless a good copy is there
// already. An alias that meant another packet now means this one. Put does not
// keep packet.
func (w *Writer) Put(hash flic.Hash, packet []byte, aliases ...flic.Hash) error {
	if len(packet) == 0 || len(packet) > pack.MaxPayload || len(aliases) > maxAliases {
		return fail.Invalid("cannot store a packet of %d bytes with %d aliases; the limits are 1 to %d bytes and %d aliases",
			len(packet), len(aliases), pack.MaxPayload, maxAliases)
	}
	if w.err == nil {
		w.err = w.put(&hash, packet, aliases)
	}
	return w.err
}

func (w *Writer) put(hash *flic.Hash, packet []byte, aliases []flic.Hash) error {
	have, err := w.reuse(hash, hash, packet)
	if err != nil {
		return err
	}
	if !have {
		if err := w.out.makeRoom(w.ctx, 1+len(aliases)); err != nil {
			return err
		}
		if err := w.addRow(hash, pack.Packet, packet); err != nil {
			return err
		}
	}
	for i := range aliases {
		alias := &aliases[i]
		switch {
		case *alias == *hash:
		case have:
			err = w.link(alias, hash, packet)
		default:
			err = w.addRow(alias, pack.Alias, nil)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// link makes alias mean a packet that is stored already.
func (w *Writer) link(alias, hash *flic.Hash, packet []byte) error {
	have, err := w.reuse(alias, hash, packet)
	if have || err != nil {
		return err
	}
	if err := w.out.makeRoom(w.ctx, 1); err != nil {
		return err
	}
	target := *hash
	return w.addRow(alias, pack.Link, target[:])
}

// addRow adds a row to the open pack. With a nil payload, it shares that of the
// row before.
func (w *Writer) addRow(key *flic.Hash, kind pack.Kind, payload []byte) error {
	open := &w.out.pack
	row := pack.Row{Key: *key, Kind: kind, Slot: uint16(open.Rows())}
	if payload == nil {
		open.Share(row)
	} else if err := open.Add(row, payload); err != nil {
		return err
	}
	return w.added.Add(w.ctx, index.Record{Prefix: index.Prefix(key), Pack: open.ID(), Slot: row.Slot})
}

// reuse reports whether key already means the packet, and if so makes the row
// that says so part of what is being written.
func (w *Writer) reuse(key, hash *flic.Hash, packet []byte) (bool, error) {
	for {
		rec, payload, err := w.find(key, &w.compare)
		if payload == nil {
			return false, err
		}
		want := packet
		if w.row.Kind == pack.Link {
			want = hash[:]
		}
		rightKind := (w.row.Kind == pack.Packet) == (*key == *hash)
		if !rightKind || !bytes.Equal(payload, want) {
			return false, nil
		}
		if w.out.pinned[rec.Pack] {
			w.used.AddSlot(rec.Pack, rec.Slot)
			return true, nil
		}
		// A collection may have taken the row since the pack was opened. Once the
		// pack is pinned none can, so look again.
		if err := w.store.Locked(w.ctx, func(ctx context.Context) error { return w.pin(ctx, rec.Pack) }); err != nil {
			return false, err
		}
	}
}

// pin keeps collections from some stored packs, which are then opened afresh. It needs
// the lock.
func (w *Writer) pin(ctx context.Context, ids ...pack.ID) error {
	for _, id := range ids {
		w.packs.Forget(id)
	}
	return w.out.pin(ctx, ids...)
}

// find returns the newest good payload for key, if any, and leaves its row in w.row.
func (w *Writer) find(key *flic.Hash, buf *[]byte) (_ index.Record, _ []byte, err error) {
	if w.found, err = w.added.Lookup(w.ctx, index.Prefix(key), w.found[:0], w.page[:]); err != nil {
		return index.Record{}, nil, err
	}
	if w.found, err = w.views.Lookup(w.ctx, &w.view, key, w.found, w.page[:]); err != nil {
		return index.Record{}, nil, err
	}
	slices.SortFunc(w.found, index.Compare)
	for _, rec := range w.found {
		if rec.Pack == w.out.storing.id {
			w.err = w.out.wait()
			if w.err != nil {
				return rec, nil, w.err
			}
		}
		payload, err := w.read(key, rec, buf)
		if payload != nil || backend.IgnoreLoss(err) != nil {
			return rec, payload, err
		}
	}
	return index.Record{}, nil, nil
}

// read returns the payload at rec if its key is key.
func (w *Writer) read(key *flic.Hash, rec index.Record, buf *[]byte) ([]byte, error) {
	var from interface {
		Payload(context.Context, *pack.Row, []byte) error
	}
	if w.out.isOpen(rec.Pack) {
		w.out.pack.Row(int(rec.Slot), &w.row)
		from = &w.out.pack
	} else {
		p, err := w.packs.Get(w.ctx, rec.Pack)
		if err != nil {
			return nil, err
		}
		defer p.Release()
		position, err := p.Find(w.ctx, rec.Slot, &w.row, w.page[:])
		if position < 0 {
			return nil, err
		}
		from = p
	}
	if w.row.Key != *key {
		return nil, nil
	}
	*buf = slices.Grow((*buf)[:0], int(w.row.Length))[:w.row.Length]
	if err := from.Payload(w.ctx, &w.row, *buf); err != nil {
		return nil, err
	}
	return *buf, nil
}

// Get returns the packet that the store or this writer holds under key, or nil
// if there is no good copy. Unlike a cursor, it may find one that only removed
// versions used. The packet is valid until the next Get. To make it part of what
// is being written, Put it.
func (w *Writer) Get(key flic.Hash) ([]byte, error) {
	if w.err != nil {
		return nil, w.err
	}
	_, packet, err := w.find(&key, &w.result)
	if packet == nil || w.row.Kind != pack.Link {
		return packet, err
	}
	key = flic.Hash(packet)
	_, packet, err = w.find(&key, &w.result)
	if w.row.Kind == pack.Link {
		return nil, err
	}
	return packet, err
}

// Stored returns the number of bytes that this writer has added to the packs, the
// index and the catalogue.
func (w *Writer) Stored() int64 { return w.stored + w.out.size() }

// Close abandons whatever has not been committed.
func (w *Writer) Close() error {
	if w.view == nil {
		return nil
	}
	w.packs.Clear()
	w.added.Close()
	w.view.Release()
	w.view, w.err = nil, read.ErrClosed
	return w.out.close(w.ctx)
}
