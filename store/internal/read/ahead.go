package read

import (
	"context"
	"slices"

	"github.com/flic-icn/flic/store/internal/pack"
)

const (
	aheadSize = 32 << 10
	// maxAheadGap is how far past the last payload the next may lie, and still count as
	// following it. There may be a manifest between them.
	maxAheadGap = 8 << 10
)

// A readAhead reads payloads for a cursor that is asked for them one by one, in the order
// in which they lie. That is how a publisher reads the version that it makes a patch from.
// With a system call for each, that command takes 7 to 10% longer on CCNx.
type readAhead struct {
	pack  *pack.Shared // that was read last; it is only compared, so it may be closed
	end   int64        // of the payload that was read last
	data  []byte       // of that pack
	start int64        // the offset of data
}

// payload is like [pack.Reader.Payload].
func (a *readAhead) payload(ctx context.Context, p *pack.Shared, row *pack.Row, buf []byte) error {
	offset := int64(row.Offset)
	follows := p == a.pack && a.end <= offset && offset <= a.end+maxAheadGap
	if p != a.pack {
		a.pack, a.data = p, a.data[:0]
	}
	a.end = row.End()
	if follows && !a.has(row) {
		size := min(aheadSize, max(0, p.Size()-offset))
		a.start, a.data = offset, slices.Grow(a.data[:0], aheadSize)[:size]
		if p.ReadAt(ctx, a.data, offset) != nil {
			a.data = a.data[:0] // the payload itself may still be readable
		}
	}
	if a.has(row) {
		copy(buf, a.data[offset-a.start:])
		if row.Holds(buf) {
			return nil
		}
	}
	return p.Payload(ctx, row, buf)
}

func (a *readAhead) has(row *pack.Row) bool {
	return a.start <= int64(row.Offset) && row.End() <= a.start+int64(len(a.data))
}
