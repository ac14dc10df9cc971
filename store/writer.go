package store

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

const maxAliases = 255

// A Writer adds packets to a store. Nothing that it does is visible until
// Commit. It is for one goroutine at a time, and after a failure to write it
// can only be closed.
type Writer struct {
	ctx   context.Context
	store *Store
	lease backend.Lease
	err   error

	view   *view            // of the store, to find duplicates in
	epoch  uint64           // while the index has this epoch, it leads to the rows that were reused
	added  *index.Builder   // the rows written since the last commit
	used   usage            // the rows that a committed entry keeps
	pinned map[pack.ID]bool // packs that GC leaves alone
	packs  *openPacks
	stored int64

	records  map[pack.ID]ledger.Pack // for the ledger
	lists    []*list                 // that cover part of used
	inherits bool

	pack     pack.Writer
	upload   backend.Upload // of the open pack, if any
	newest   pack.ID
	sealing  chan error  // has the result of storing the last pack
	sealed   ledger.Pack // its record, once there is a result
	unlisted []pack.ID   // stored packs that no index has heard of

	row     pack.Row
	found   []index.Record
	page    [index.PageSize]byte
	offsets []int64 // scratch for index.Run.Expect
	compare []byte  // what Put reads
	result  []byte  // what Get returns
}

// NewWriter returns a Writer, which the caller must close. Ctx governs its
// whole life.
func (s *Store) NewWriter(ctx context.Context) (*Writer, error) {
	if !s.migrated.Load() {
		if err := s.update(ctx, func(context.Context, *update) error { return nil }); err != nil {
			return nil, err
		}
	}
	waited := s.noticeWait()
	lease, err := s.backend.Lease(ctx)
	waited()
	if err != nil {
		return nil, err
	}
	s.changes.Add(1) // a view that lags would misjudge which alias is newest
	v, err := s.currentView(ctx)
	if err != nil {
		return nil, errors.Join(err, lease.Close())
	}
	return &Writer{
		ctx: ctx, store: s, lease: lease,
		view: v, epoch: v.epoch, newest: v.newest,
		added: index.NewBuilder(lease.Scratch()), used: usage{}, pinned: map[pack.ID]bool{},
		packs: newOpenPacks(s.backend, writerPacks), records: map[pack.ID]ledger.Pack{},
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

// Expect says that packets with these hashes are about to be Put. That is then faster,
// as the waits for memory in looking them up can overlap.
func (w *Writer) Expect(hashes []flic.Hash) {
	if w.err != nil {
		return
	}
	w.added.Expect(hashes)
	w.offsets = w.view.expect(hashes, w.offsets)
}

func (w *Writer) put(hash *flic.Hash, packet []byte, aliases []flic.Hash) error {
	have, err := w.reuse(hash, hash, packet)
	if err != nil {
		return err
	}
	if !have {
		if err := w.makeRoom(1 + len(aliases)); err != nil {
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
	if have, err := w.reuse(alias, hash, packet); have || err != nil {
		return err
	}
	if err := w.makeRoom(1); err != nil {
		return err
	}
	target := *hash
	return w.addRow(alias, pack.Link, target[:])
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
		if (w.row.Kind == pack.Packet) != (*key == *hash) || !bytes.Equal(payload, want) {
			return false, nil
		}
		if w.pinned[rec.Pack] {
			w.used.add(extent{rec.Pack, uint32(rec.Slot), 1})
			return true, nil
		}
		// GC may have taken the row since the pack was opened. Once the pack
		// is pinned it no longer can, so look again.
		if err := w.store.locked(w.ctx, func(ctx context.Context) error { return w.pin(ctx, rec.Pack) }); err != nil {
			return false, err
		}
	}
}

func (w *Writer) pin(ctx context.Context, ids ...pack.ID) error {
	var pins []byte
	for _, id := range ids {
		if !w.pinned[id] {
			w.pinned[id] = true
			w.packs.forget(id)
			pins = binary.BigEndian.AppendUint64(pins, uint64(id))
		}
	}
	if len(pins) == 0 {
		return nil
	}
	return w.lease.Pin(ctx, pins)
}

// find returns the newest good payload for key, if any, and leaves its row in w.row.
func (w *Writer) find(key *flic.Hash, buf *[]byte) (_ index.Record, _ []byte, err error) {
	if w.found, err = w.added.Lookup(w.ctx, index.Prefix(key), w.found[:0], w.page[:]); err != nil {
		return index.Record{}, nil, err
	}
	if w.view, w.found, err = w.store.lookup(w.ctx, w.view, key, w.found, w.page[:]); err != nil {
		return index.Record{}, nil, err
	}
	slices.SortFunc(w.found, index.Compare)
	for _, rec := range w.found {
		if w.sealing != nil && rec.Pack == w.unlisted[len(w.unlisted)-1] {
			if err := w.waitSealed(); err != nil {
				return rec, nil, err
			}
		}
		payload, err := w.read(key, rec, buf)
		if payload != nil || err != nil && !lost(err) {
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
	if w.upload != nil && rec.Pack == w.pack.ID() {
		w.pack.Row(int(rec.Slot), &w.row)
		from = &w.pack
	} else {
		p, err := w.packs.get(w.ctx, rec.Pack)
		if err != nil {
			return nil, err
		}
		defer p.release()
		if position, err := p.Find(w.ctx, rec.Slot, &w.row, w.page[:]); position < 0 {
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
// if there is no good copy. It is valid until the next Get. To make the packet
// part of what is being written, Put it.
func (w *Writer) Get(key flic.Hash) ([]byte, error) {
	if w.err != nil {
		return nil, w.err
	}
	_, packet, err := w.find(&key, &w.result)
	if packet != nil && w.row.Kind == pack.Link {
		key = flic.Hash(packet)
		if _, packet, err = w.find(&key, &w.result); w.row.Kind == pack.Link {
			return nil, err
		}
	}
	return packet, err
}

// addRow adds a row to the open pack. With a nil payload, it shares that of the
// row before.
func (w *Writer) addRow(key *flic.Hash, kind pack.Kind, payload []byte) error {
	row := pack.Row{Key: *key, Kind: kind, Slot: uint16(w.pack.Rows())}
	if payload == nil {
		w.pack.Share(row)
	} else if err := w.pack.Add(row, payload); err != nil {
		return err
	}
	return w.added.Add(w.ctx, index.Record{Prefix: index.Prefix(key), Pack: w.pack.ID(), Slot: row.Slot})
}

// makeRoom sees to it that a pack is open and has room for n more rows.
func (w *Writer) makeRoom(n int) error {
	if w.upload != nil && w.pack.Size() < w.store.packSize && w.pack.Rows()+n <= pack.MaxRows {
		return nil
	}
	if err := errors.Join(w.ctx.Err(), w.seal()); err != nil {
		return err
	}
	// The clock orders packs, unless it is behind those already there.
	w.newest = max(w.newest, pack.ID(max(0, time.Now().UnixNano()))) + idGap + rand.N[pack.ID](1<<20)
	// A pack is pinned before it exists, so that needs no lock.
	if err := w.pin(w.ctx, w.newest); err != nil {
		return err
	}
	up, err := w.lease.Create(w.ctx, w.newest.Name(), 0)
	if err != nil {
		return err
	}
	w.upload = up
	w.pack.Start(w.newest, up)
	return nil
}

// seal ends the open pack, if any, and stores it in the background.
func (w *Writer) seal() error {
	if w.upload == nil {
		return nil
	}
	if err := w.pack.Finish(); err != nil {
		return err
	}
	if err := w.waitSealed(); err != nil {
		return err
	}
	up, id, rows, done := w.upload, w.pack.ID(), w.pack.Rows(), make(chan error, 1)
	go func() {
		err := up.Commit(w.ctx)
		if err == nil {
			w.sealed, err = w.store.recordOf(w.ctx, id, rows)
		}
		done <- err
	}()
	w.upload, w.sealing = nil, done
	w.unlisted = append(w.unlisted, w.pack.ID())
	w.used.add(extent{w.pack.ID(), 0, uint32(w.pack.Rows())})
	w.stored += w.pack.Size()
	return nil
}

func (w *Writer) waitSealed() error {
	if w.sealing == nil {
		return nil
	}
	err := <-w.sealing
	w.sealing = nil
	if err != nil {
		// The name may be another writer's, so Close must not remove it.
		w.unlisted = w.unlisted[:len(w.unlisted)-1]
		w.err = err
		return err
	}
	w.records[w.unlisted[len(w.unlisted)-1]] = w.sealed
	return nil
}

// Stored returns the number of bytes that this writer has added to the packs, the
// index and the catalogue.
func (w *Writer) Stored() int64 {
	if w.upload != nil {
		return w.stored + w.pack.Size()
	}
	return w.stored
}

// Close abandons whatever has not been committed.
func (w *Writer) Close() error {
	if w.lease == nil {
		return nil
	}
	if w.upload != nil {
		_ = w.pack.Wait() // the pack is not wanted
		w.upload.Abort()
	}
	_ = w.waitSealed() // nor is this one
	w.packs.clear()
	w.added.Close()
	w.view.release()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(w.ctx), 10*time.Second)
	defer cancel()
	for _, id := range w.unlisted {
		_ = w.store.backend.Remove(ctx, id.Name()) // else GC does
	}
	err := w.lease.Close()
	w.lease, w.upload, w.err = nil, nil, errClosed
	return err
}
