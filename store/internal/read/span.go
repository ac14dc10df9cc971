package read

import (
	"context"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/pack"
)

// A span is packets that are asked for in the order in which they lie in a pack, so that
// they take one lookup and one read. It goes on past a few rows that are not asked for,
// and a few keys that lie elsewhere, since manifests are stored amid the data but fetched
// ahead of it. Without spans, a fetch on CCNx takes 16% longer, and the daemon half as
// much CPU time again.
type span struct {
	packets []spanPacket
	table   tableReader
}

type spanPacket struct {
	key int // which of those that were asked for
	row pack.Row
}

const (
	maxSpan       = 128      // packets
	maxRowGap     = 6        // consecutive rows that are not asked for
	maxKeyGap     = 3        // consecutive keys that lie elsewhere
	rowsAtOnce    = 20       // read from the pack's table
	minSpanBuffer = 16 << 10 // bytes; with less free, a span takes a new buffer
)

// GetMany is a faster way to Get, which reads packets that lie together at once.
// It sets packets[i] to the packet for keys[i], or to nil if that takes more than
// a first try. Ask Get for those, which also tells absence from damage.
//
// The packets are valid until Release. They adjoin, so do not append to one.
func (c *Cursor) GetMany(ctx context.Context, keys []flic.Hash, packets [][]byte) {
	clear(packets[:len(keys)])
	if len(keys) == 0 || c.begin(ctx) != nil {
		return
	}
	for i := range keys {
		if packets[i] == nil && c.getSpan(ctx, keys[i:], packets[i:]) != nil {
			return
		}
	}
}

// getSpan reads the span that begins with the first key, if there is one.
func (c *Cursor) getSpan(ctx context.Context, keys []flic.Hash, packets [][]byte) error {
	rec, err := c.newest(ctx, &keys[0])
	if rec.Pack == 0 {
		return err
	}
	p, err := c.reader.Views.Packs.Get(ctx, rec.Pack)
	if err != nil {
		return err
	}
	defer p.Release()
	first := &c.row
	position, err := p.Find(ctx, rec.Slot, first, c.page[:])
	if position < 0 || first.Key != keys[0] || first.Kind == pack.Link {
		return err
	}
	c.makeRoom(max(int(first.Length), minSpanBuffer))
	c.span.packets = append(c.span.packets[:0], spanPacket{0, *first})
	c.span.table.seek(position + 1)
	c.extendSpan(ctx, p.Reader, keys, packets)

	last := &c.span.packets[len(c.span.packets)-1].row
	data := c.free[:last.End()-int64(first.Offset)]
	if err := p.ReadAt(ctx, data, int64(first.Offset)); err != nil {
		return err
	}
	c.free = c.free[len(data):]
	for i := range c.span.packets {
		sp := &c.span.packets[i]
		packet := data[sp.row.Offset-first.Offset:][:sp.row.Length]
		if sp.row.Holds(packet) {
			packets[sp.key] = packet
		}
	}
	return nil
}

// newest returns the newest record in use for key, or the zero one.
func (c *Cursor) newest(ctx context.Context, key *flic.Hash) (index.Record, error) {
	defer func() { c.found = c.found[:0] }()
	if err := c.lookup(ctx, key); err != nil || len(c.found) == 0 {
		return index.Record{}, err
	}
	return c.found[0], nil
}

// extendSpan adds to a span of one packet those that follow it, as far as they fit in c.free.
func (c *Cursor) extendSpan(ctx context.Context, p *pack.Reader, keys []flic.Hash, packets [][]byte) {
	s := &c.span
	inUse := c.usage.of(p.ID())
	limit := int64(s.packets[0].row.Offset) + int64(len(c.free))
	var row pack.Row
	for i := 1; i < len(keys) && len(s.packets) < maxSpan; i++ {
		last := &s.packets[len(s.packets)-1]
		if i-last.key > maxKeyGap+1 {
			return
		}
		if packets[i] != nil || !s.table.find(ctx, p, &keys[i], &row) {
			continue
		}
		fits := int64(row.Offset) >= last.row.End() && row.End() <= limit
		if !fits || !inUse.Has(row.Slot) || !c.standsForKey(ctx, p.ID(), &row) {
			return
		}
		s.packets = append(s.packets, spanPacket{i, row})
	}
}

// standsForKey reports whether a row's payload is the packet that its key means. Only the
// index knows whether an alias has been given to another.
func (c *Cursor) standsForKey(ctx context.Context, id pack.ID, row *pack.Row) bool {
	if row.Kind != pack.Alias {
		return row.Kind == pack.Packet
	}
	rec, _ := c.newest(ctx, &row.Key)
	return rec.Pack == id && rec.Slot == row.Slot
}

// A tableReader goes forward through a pack's table.
type tableReader struct {
	next int    // the position of the first row that has not been passed
	rows []byte // from there on, in buf
	buf  [rowsAtOnce * pack.RowSize]byte
}

func (t *tableReader) seek(position int) { t.next, t.rows = position, nil }

// find reports whether one of the next few rows has key. If so it reads that into
// row, and passes it.
func (t *tableReader) find(ctx context.Context, p *pack.Reader, key *flic.Hash, row *pack.Row) bool {
	const near = (maxRowGap + 1) * pack.RowSize
	if len(t.rows) < near {
		rows, err := p.Table(ctx, t.next, t.buf[:])
		if err != nil {
			t.rows = nil
			return false
		}
		t.rows = rows
	}
	for at := 0; at < min(len(t.rows), near); at += pack.RowSize {
		if flic.Hash(t.rows[at:]) == *key && row.Parse(t.rows[at:]) {
			t.next += at/pack.RowSize + 1
			t.rows = t.rows[at+pack.RowSize:]
			return true
		}
	}
	return false
}
