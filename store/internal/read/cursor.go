package read

import (
	"context"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/pack"
)

// hitLag is how long a cursor may go on finding packets without asking the backend
// whether another process has changed the store.
const hitLag = 10 * time.Millisecond

// A buffer is room for the packets of a batch.
type buffer [128 << 10]byte

// A Cursor reads packets for one goroutine. Between batches it holds no files
// and no buffers to speak of.
type Cursor struct {
	reader *Reader

	// These are set during a batch.
	view    *index.View
	usage   *usage
	buffers []*buffer
	free    []byte // of the last buffer

	vanished pack.ID // a pack in use that the last search did not find, if any
	row      pack.Row
	found    []index.Record
	page     [index.PageSize]byte
	span     span
	ahead    readAhead
}

// NewCursor returns a cursor, which the caller must close.
func (r *Reader) NewCursor() *Cursor { return &Cursor{reader: r} }

// Get returns the packet with a hash or an alias, or nil if no version in the store has
// one. The bytes have passed their checksum, and are valid until Release. If every copy
// is damaged or missing, the error is a [flic.ErrVerify].
//
// A Get that would miss sees all earlier commits. One that hits sees the store as it was at
// the start of the batch, but for what other processes did in the 10 ms before. A store in
// S3 may lag by half a second more.
func (c *Cursor) Get(ctx context.Context, key flic.Hash) ([]byte, error) {
	if err := c.begin(ctx); err != nil {
		return nil, err
	}
	packet, err := c.search(ctx, &key, true)
	if packet != nil || err != nil && !backend.Lost(err) {
		return packet, err
	}
	if backend.Missing(err) { // either the view is behind a collection, or a pack is lost
		c.reader.Refresh()
	}
	view, usage := c.view, c.usage
	if err := c.catchUp(ctx, 0); err != nil {
		return nil, err
	}
	if c.view != view || c.usage != usage {
		packet, err = c.search(ctx, &key, true)
	}
	if backend.Missing(err) {
		return nil, backend.MissingFile(c.vanished.Name())
	}
	return packet, err
}

// begin starts a batch, unless one is under way.
func (c *Cursor) begin(ctx context.Context) error {
	if c.view != nil {
		return nil
	}
	return c.catchUp(ctx, hitLag)
}

// catchUp gives the cursor the index and the usage as they were at most lag ago.
func (c *Cursor) catchUp(ctx context.Context, lag time.Duration) error {
	r := c.reader
	c.releaseView()
	l, err := r.listings.current(ctx, lag)
	if err != nil {
		return err
	}
	v, err := r.Views.current(ctx, lag)
	if err != nil {
		return err
	}
	c.view, c.usage = v.View, l.usage
	if l.expiries != r.listings.expiries() { // the index may be ahead of the ledger
		return c.catchUp(ctx, lag)
	}
	if c.usage == nil {
		if c.usage, err = r.deriver.usage(ctx, l, v); err != nil {
			c.releaseView()
		}
	}
	return err
}

// lookup appends to c.found the index's records for key that are of rows in use, newest first.
func (c *Cursor) lookup(ctx context.Context, key *flic.Hash) error {
	start := len(c.found)
	all, err := c.reader.Views.Lookup(ctx, &c.view, key, c.found, c.page[:])
	if err != nil {
		return err
	}
	inUse := slices.DeleteFunc(all[start:], func(rec index.Record) bool { return !c.usage.of(rec.Pack).Has(rec.Slot) })
	slices.SortFunc(inUse, index.Compare)
	c.found = all[:start+len(inUse)]
	return nil
}

// search returns the newest good copy of a packet, following a link if follow is set. If
// there is none, but there should be, it returns the loss.
func (c *Cursor) search(ctx context.Context, key *flic.Hash, follow bool) (_ []byte, loss error) {
	start := len(c.found)
	defer func() { c.found = c.found[:start] }()
	if err := c.lookup(ctx, key); err != nil {
		return nil, err
	}
	packs := c.reader.Views.Packs
	for _, rec := range c.found[start:] {
		packet, err := c.read(ctx, key, rec)
		if backend.Missing(err) { // perhaps replaced by a thinner revision
			packs.Forget(rec.Pack)
			packet, err = c.read(ctx, key, rec)
		}
		if backend.Missing(err) {
			c.vanished = rec.Pack
		}
		if packet != nil && c.row.Kind == pack.Link {
			if !follow {
				continue
			}
			target := flic.Hash(packet)
			packet, err = c.search(ctx, &target, false)
		}
		switch {
		case packet != nil:
			return packet, nil
		case backend.Lost(err):
			packs.Forget(rec.Pack) // in case it is restored from a backup
			loss = err
		case err != nil:
			return nil, err
		}
	}
	return nil, loss
}

// read returns the payload at rec if its key is key, and leaves its row in c.row.
func (c *Cursor) read(ctx context.Context, key *flic.Hash, rec index.Record) ([]byte, error) {
	p, err := c.reader.Views.Packs.Get(ctx, rec.Pack)
	if err != nil {
		return nil, err
	}
	defer p.Release()
	position, err := p.Find(ctx, rec.Slot, &c.row, c.page[:])
	if position < 0 || c.row.Key != *key {
		return nil, err
	}
	n := int(c.row.Length)
	c.makeRoom(n)
	packet := c.free[:n:n]
	if err := c.ahead.payload(ctx, p, &c.row, packet); err != nil {
		return nil, err
	}
	c.free = c.free[n:]
	return packet, nil
}

// makeRoom sees to it that c.free has at least n bytes.
func (c *Cursor) makeRoom(n int) {
	if len(c.free) < n {
		next := c.reader.buffers.Get().(*buffer)
		c.buffers, c.free = append(c.buffers, next), next[:]
	}
}

func (c *Cursor) releaseView() {
	if c.view != nil {
		c.view.Release()
		c.view, c.usage = nil, nil
	}
}

// Release ends a batch, and with it the life of the packets that Get returned.
func (c *Cursor) Release() {
	c.releaseView()
	for _, used := range c.buffers {
		c.reader.buffers.Put(used)
	}
	clear(c.buffers)
	c.buffers, c.free = c.buffers[:0], nil
}

// Close releases the cursor.
func (c *Cursor) Close() { c.Release() }
