package store

import (
	"context"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/crc"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/pack"
)

// readAhead is the number of rows that one visit to the index leaves hints for.
const readAhead = 64

// A chunk is room for the packets of a batch.
type chunk [128 << 10]byte

// A Cursor reads packets for one goroutine. Between batches it holds no files
// and no buffers to speak of.
type Cursor struct {
	store  *Store
	hints  *hints
	view   *view // during a batch
	chunks []*chunk
	free   []byte // of the last chunk

	vanished pack.ID // that the last search did not find, if any
	row      pack.Row
	found    []index.Record
	buf      [max(readAhead*pack.RowSize, index.PageSize)]byte
	rows     [rowsAtOnce * pack.RowSize]byte // for a run
	run      []runPacket
	joiner   crc.Joiner // for a run
	offsets  []int64    // scratch for index.Run.Expect
}

// NewCursor returns a cursor, which the caller must close.
func (s *Store) NewCursor() *Cursor { return &Cursor{store: s, hints: s.hints()} }

// Get returns the packet with a hash or an alias, or nil if there is none. The
// bytes have passed their checksum, and are valid until Release. If every copy
// is damaged or missing, the error is a [flic.ErrVerify].
//
// The first Get of a batch, and any that would miss, see all earlier commits.
func (c *Cursor) Get(ctx context.Context, key flic.Hash) (packet []byte, err error) {
	fresh := c.view == nil
	if fresh {
		if c.view, err = c.store.currentView(ctx); err != nil {
			return nil, err
		}
	}
	if packet := c.hinted(ctx, &key); packet != nil {
		return packet, nil
	}
	c.vanished = 0
	if packet, err = c.search(ctx, &key, true); packet == nil && c.vanished != 0 {
		return c.searchAgain(ctx, &key)
	}
	if packet != nil || fresh || !c.store.stale(ctx, c.view) && c.view == c.store.view.Load() {
		return packet, err
	}
	c.releaseView()
	return c.Get(ctx, key)
}

// searchAgain is for when the index has led to a pack that is not there. Either
// the view is behind a collection, or the pack is lost.
func (c *Cursor) searchAgain(ctx context.Context, key *flic.Hash) (_ []byte, err error) {
	c.releaseView()
	c.store.refresh()
	l, err := c.store.currentLedger(ctx)
	if err != nil {
		return nil, err
	}
	if c.view, err = c.store.currentView(ctx); err != nil {
		return nil, err
	}
	c.vanished = 0
	if packet, err := c.search(ctx, key, true); packet != nil || err != nil || c.vanished == 0 {
		return packet, err
	}
	if l != nil {
		if _, expected := l.Pack(c.vanished); !expected {
			return nil, nil // a full disk had no room for a new index
		}
	}
	return nil, missingFile(c.vanished.Name())
}

// hinted returns the packet whose hash is key, if a hint leads to it. Aliases
// take no hints, as only the index knows whether one has been reassigned.
func (c *Cursor) hinted(ctx context.Context, key *flic.Hash) []byte {
	seat, position, ok := c.hints.find(key)
	if !ok {
		return nil
	}
	p := c.store.packs.at(seat)
	if p == nil {
		return nil
	}
	defer p.release()
	b, err := p.Table(ctx, position, c.buf[:pack.RowSize])
	if err != nil || len(b) == 0 || !c.row.Parse(b) || c.row.Key != *key || c.row.Kind != pack.Packet {
		return nil
	}
	packet, _ := c.payload(ctx, p) // search meets the error again
	return packet
}

// search returns the newest good copy that the index knows of.
func (c *Cursor) search(ctx context.Context, key *flic.Hash, follow bool) ([]byte, error) {
	start := len(c.found)
	defer func() { c.found = c.found[:start] }()
	if err := c.lookup(ctx, key); err != nil {
		return nil, err
	}
	found := c.found[start:]
	slices.SortFunc(found, index.Compare)
	var failure error
	for _, rec := range found {
		packet, err := c.read(ctx, key, rec)
		if missing(err) { // perhaps replaced by a thinner revision
			c.store.packs.forget(rec.Pack)
			packet, err = c.read(ctx, key, rec)
		}
		if packet != nil && c.row.Kind == pack.Link {
			target := flic.Hash(packet)
			if packet = nil; follow {
				packet, err = c.search(ctx, &target, false)
			}
		}
		if packet != nil {
			return packet, nil
		}
		if damaged(err) {
			c.store.packs.forget(rec.Pack) // in case it is restored from a backup
			failure = err
		} else if missing(err) {
			c.vanished = rec.Pack
		} else if err != nil {
			return nil, err
		}
	}
	return nil, failure
}

// lookup appends the records for key to c.found.
func (c *Cursor) lookup(ctx context.Context, key *flic.Hash) (err error) {
	c.view, c.found, err = c.store.lookup(ctx, c.view, key, c.found, c.buf[:])
	return err
}

// read returns the payload at rec if its key is key, and leaves its row in c.row.
func (c *Cursor) read(ctx context.Context, key *flic.Hash, rec index.Record) ([]byte, error) {
	p, err := c.store.packs.get(ctx, rec.Pack)
	if err != nil {
		return nil, err
	}
	defer p.release()
	position, err := p.Find(ctx, rec.Slot, &c.row, c.buf[:])
	if position < 0 || c.row.Key != *key {
		return nil, err
	}
	if c.row.Kind == pack.Packet {
		rows, err := p.Table(ctx, position, c.buf[:])
		for ; err == nil && len(rows) > 0; rows, position = rows[pack.RowSize:], position+1 {
			c.hints.add(rows, p.seat, position)
		}
	}
	return c.payload(ctx, p)
}

// payload reads the payload of c.row into the batch.
func (c *Cursor) payload(ctx context.Context, p *openPack) ([]byte, error) {
	n := int(c.row.Length)
	if len(c.free) < n {
		c.addChunk()
	}
	packet := c.free[:n:n]
	off := int64(c.row.Offset)
	if off+int64(n) <= p.Size() {
		if err := c.store.blocks.read(ctx, p, packet, off); err != nil && !damaged(err) {
			return nil, err
		}
	}
	// The block may be unreadable only in part. If not, this names the damage.
	if !c.row.Holds(packet) {
		if err := p.Payload(ctx, &c.row, packet); err != nil {
			return nil, err
		}
	}
	c.free = c.free[n:]
	return packet, nil
}

func (c *Cursor) addChunk() {
	next := c.store.chunks.Get().(*chunk)
	c.chunks, c.free = append(c.chunks, next), next[:]
}

func (c *Cursor) releaseView() {
	if c.view != nil {
		c.view.release()
		c.view = nil
	}
}

// Release ends a batch, and with it the life of the packets that Get returned.
func (c *Cursor) Release() {
	c.releaseView()
	for _, used := range c.chunks {
		c.store.chunks.Put(used)
	}
	clear(c.chunks)
	c.chunks, c.free = c.chunks[:0], nil
}

// Close releases the cursor.
func (c *Cursor) Close() { c.Release() }
