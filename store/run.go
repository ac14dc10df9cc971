package store

import (
	"context"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/crc"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/pack"
)

// A run is packets that are asked for in the order in which they lie in a pack.
// It goes on past a few rows that are not asked for, and a few keys that lie
// elsewhere, since manifests are stored amid the data but fetched ahead of it.
const (
	maxRun       = 128      // packets
	maxRowGap    = 6        // consecutive rows that are not asked for
	maxKeyGap    = 3        // consecutive keys that lie elsewhere
	rowsAtOnce   = 20       // read from the pack's table
	minTogether  = 12       // packets that are worth one checksum
	minRunBuffer = 16 << 10 // bytes; with less free, a run takes a new chunk
)

// A runPacket is one of a run's packets.
type runPacket struct {
	key int // which of those that were asked for
	row pack.Row
}

// GetMany is a faster way to Get, which reads packets that lie together at once.
// It sets packets[i] to the packet for keys[i], or to nil if that takes more than
// a first try. Ask Get for those, which also tells absence from damage.
//
// The packets are valid until Release. They adjoin, so do not append to one.
func (c *Cursor) GetMany(ctx context.Context, keys []flic.Hash, packets [][]byte) {
	clear(packets[:len(keys)])
	var err error
	if c.view == nil && len(keys) > 0 {
		c.view, err = c.store.currentView(ctx)
	}
	for i := 0; i < len(keys) && err == nil; i++ {
		if packets[i] == nil {
			err = c.getRun(ctx, keys[i:], packets[i:])
		}
	}
}

// getRun reads the run that begins with the first key, if there is one.
func (c *Cursor) getRun(ctx context.Context, keys []flic.Hash, packets [][]byte) error {
	rec, err := c.newest(ctx, &keys[0])
	if rec.Pack == 0 {
		return err
	}
	p, err := c.store.packs.get(ctx, rec.Pack)
	if err != nil {
		return err
	}
	defer p.release()
	c.run = append(c.run[:0], runPacket{})
	first := &c.run[0].row
	position, err := p.Find(ctx, rec.Slot, first, c.buf[:])
	if position < 0 || first.Key != keys[0] || first.Kind == pack.Link {
		return err
	}
	if len(c.free) < max(int(first.Length), minRunBuffer) {
		c.addChunk()
	}
	if first.Kind == pack.Alias {
		// The next keys are likely to be aliases too, each of which takes a lookup.
		c.offsets = c.view.expect(keys[1:min(len(keys), 1+len(c.free)/int(first.Length), maxRun)], c.offsets)
	}
	start := first.Offset
	c.extend(ctx, rowReader{pack: p, next: position + 1, buf: c.rows[:]}, keys, packets)

	last := &c.run[len(c.run)-1].row
	span := c.free[:last.Offset-start+uint32(last.Length)]
	// A lone manifest is read with what follows it, lest each take a page fault.
	length := max(len(span), int(min(backend.LongRead, p.Size()-int64(start))))
	if err := p.ReadAt(ctx, c.free[:length], int64(start)); err != nil {
		return err
	}
	c.free = c.free[len(span):]
	for rest := c.run; len(rest) > 0; {
		n, intact := c.checkTogether(rest, span[rest[0].row.Offset-start:])
		for i := range n {
			row := &rest[i].row
			if packet := span[row.Offset-start:][:row.Length]; intact || row.Holds(packet) {
				packets[rest[i].key] = packet
			}
		}
		rest = rest[n:]
	}
	return nil
}

// checkTogether counts the packets at the start of run and b that adjoin and have one
// length. It reports true if there are enough to check at once, and all are intact.
func (c *Cursor) checkTogether(run []runPacket, b []byte) (n int, intact bool) {
	first := &run[0].row
	length := int(first.Length)
	for n < len(run) && run[n].row.Length == first.Length && int(run[n].row.Offset-first.Offset) == n*length {
		n++
	}
	if n < minTogether {
		return n, false
	}
	c.joiner.Fit(b[:length])
	var sum uint32 // of nothing
	for i := range n {
		sum = c.joiner.Join(sum, run[i].row.Sum)
	}
	return n, crc.Sum(b[:n*length]) == sum
}

// newest returns the index's newest record for key, or the zero one.
func (c *Cursor) newest(ctx context.Context, key *flic.Hash) (index.Record, error) {
	defer func() { c.found = c.found[:0] }()
	if err := c.lookup(ctx, key); err != nil || len(c.found) == 0 {
		return index.Record{}, err
	}
	return slices.MinFunc(c.found, index.Compare), nil
}

// extend adds to c.run, which has one packet, what follows it, as far as that fits in c.free.
func (c *Cursor) extend(ctx context.Context, rows rowReader, keys []flic.Hash, packets [][]byte) {
	most := min(len(keys), maxRun)
	run := slices.Grow(c.run, most-1)
	start := int(run[0].row.Offset)
	for i := 1; i < len(keys) && len(run) < most; i++ {
		last, next := &run[len(run)-1], &run[:len(run)+1][len(run)]
		if i-last.key > maxKeyGap+1 {
			break
		}
		if packets[i] != nil || !rows.find(ctx, &keys[i], &next.row) {
			continue
		}
		if at := int(next.row.Offset); at < int(last.row.Offset)+int(last.row.Length) || at+int(next.row.Length) > start+len(c.free) {
			break
		}
		if next.row.Kind != pack.Packet {
			// Only the index knows whether an alias has been reassigned.
			rec, _ := c.newest(ctx, &keys[i])
			if next.row.Kind != pack.Alias || rec.Pack != rows.pack.ID() || rec.Slot != next.row.Slot {
				break
			}
		}
		next.key, run = i, run[:len(run)+1]
	}
	c.run = run
}

// A rowReader goes forward through a pack's table.
type rowReader struct {
	pack *openPack
	next int    // the position of the first row that has not been passed
	rows []byte // from there on, in buf
	buf  []byte
}

// find reports whether one of the next few rows has key. If so it reads that into
// row, and passes it.
func (r *rowReader) find(ctx context.Context, key *flic.Hash, row *pack.Row) bool {
	const near = (maxRowGap + 1) * pack.RowSize
	if len(r.rows) < near {
		var err error
		if r.rows, err = r.pack.Table(ctx, r.next, r.buf); err != nil {
			r.rows = nil
		}
	}
	for at := 0; at < min(len(r.rows), near); at += pack.RowSize {
		if flic.Hash(r.rows[at:]) == *key && row.Parse(r.rows[at:]) {
			r.next, r.rows = r.next+at/pack.RowSize+1, r.rows[at+pack.RowSize:]
			return true
		}
	}
	return false
}
