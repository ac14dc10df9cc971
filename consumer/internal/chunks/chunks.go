// Package chunks fetches files that have no manifest: plain CCNx chunks or NDN
// segments, each with a signature of its own.
package chunks

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"math"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/root"
)

// maxEmptyChunks is how many chunks in a row may hold no data.
const maxEmptyChunks = 4096

// Chunks are the chunks of one file. They are a [span.Source], whose reads take turns.
type Chunks struct {
	// FullName is what the chunks are called before their number.
	FullName icn.Name
	// Signer and Stamp are those of the first chunk.
	Signer root.Signer
	Stamp  root.Stamp

	sources     *root.Sources
	judge       *root.Judge
	maxSize     int64
	segmentType uint64
	binding
	// first is the number of the first chunk that holds data, and block its size.
	first, block uint64
	// last is the final chunk's number, as the latest chunk to give one has it.
	last icn.Number
	size atomic.Int64 // -1 until the final chunk has been seen
	// turn is held by the one read that may use the sources, and the fields above.
	turn *semaphore.Weighted
}

// begin verifies the chunks up to the first that holds data.
func (c *Chunks) begin(ctx context.Context) error {
	err := c.each(ctx, 0, 0, func(number uint64, data []byte) (bool, error) {
		c.first, c.block = number, uint64(len(data))
		return len(data) == 0, nil
	})
	if err != nil {
		return err
	}
	return c.judge.Age(c.Stamp)
}

func (c *Chunks) name(number uint64) icn.Name {
	return c.sources.Wire.Profile().Numbered(c.FullName, c.segmentType, number)
}

// mayBePastEnd reports whether a chunk is past the last one or, where no chunk has
// said which that is, whether the sources lack it.
func (c *Chunks) mayBePastEnd(ctx context.Context, number uint64) bool {
	if c.last.Set || number == c.first {
		return c.last.Set && number > c.last.Value
	}
	probe := &root.Candidate{Request: fetch.Request{Name: c.name(number), Source: c.only}}
	_, err := c.sources.First(ctx, []*root.Candidate{probe}, func(*fetch.Request) error { return nil })
	return err != nil
}

// Size returns the size of the whole if that is known by now, or -1.
func (c *Chunks) Size() int64 { return c.size.Load() }

// Measure returns the size of the whole, for which it needs the final chunk.
func (c *Chunks) Measure(ctx context.Context) (int64, error) {
	if c.turn.Acquire(ctx, 1) != nil {
		return 0, context.Cause(ctx)
	}
	defer c.turn.Release(1)
	return c.measure(ctx)
}

func (c *Chunks) measure(ctx context.Context) (int64, error) {
	// A chunk may put the end later, and padding may put it earlier.
	for tries := 0; c.Size() < 0; tries++ {
		if tries == maxEmptyChunks {
			return 0, fail.Verify("the chunks disagree on which is the last")
		}
		err := c.each(ctx, max(c.first, c.last.Value), math.MaxUint64, func(uint64, []byte) (bool, error) { return true, nil })
		if err != nil {
			return 0, err
		}
	}
	return c.Size(), nil
}

// ReadRanges implements [span.Source].
func (c *Chunks) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	if c.turn.Acquire(ctx, 1) != nil {
		return context.Cause(ctx)
	}
	defer c.turn.Release(1)
	for _, r := range ranges {
		if err := c.readRange(ctx, w, r); err != nil {
			return err
		}
	}
	return nil
}

// readRange seeks by the size of the first block, as the chunking draft says to.
func (c *Chunks) readRange(ctx context.Context, w io.Writer, r span.Range) error {
	if c.block == 0 || r.Empty() {
		return nil
	}
	start, stop := c.first+uint64(r.From)/c.block, c.first+uint64(r.To-1)/c.block
	if c.mayBePastEnd(ctx, start) {
		size, err := c.measure(ctx)
		if err != nil || r.From >= size {
			return err
		}
	}
	out := bufio.NewWriterSize(w, 64<<10)
	offset := r.From - r.From%int64(c.block)
	var afterShort bool
	err := c.each(ctx, start, stop, func(number uint64, data []byte) (bool, error) {
		uneven := len(data) > 0 && (afterShort || uint64(len(data)) > c.block)
		if r.From > 0 && uneven {
			return false, fail.Verify("the blocks up to chunk %d differ in size, so a range cannot be found; fetch the whole", number)
		}
		afterShort = uint64(len(data)) < c.block
		place := span.At(offset, int64(len(data)))
		offset = place.To
		if min(offset, r.To)-r.From > c.maxSize {
			return false, fail.RaiseMaxSize.For(fail.Verify("the chunks run past the output limit of %d bytes", c.maxSize))
		}
		wanted := place.Intersect(r)
		if !wanted.Empty() {
			if _, err := out.Write(data[wanted.From-place.From : wanted.To-place.From]); err != nil {
				return false, err
			}
		}
		return offset < r.To, nil
	})
	if err == nil {
		err = c.checkUnchanged(ctx)
	}
	if err != nil {
		return err
	}
	return out.Flush()
}

// each verifies the chunks from start on, and gives the data of each to use,
// until that returns false or the final chunk has gone. Chunks past expected
// are asked for only in their turn.
func (c *Chunks) each(ctx context.Context, start, expected uint64, use func(number uint64, data []byte) (more bool, _ error)) error {
	w := window{chunks: c, start: start, head: start, expected: expected}
	defer w.close()
	for number, empty := start, 0; ; number++ {
		d, err := w.next(ctx)
		if err != nil {
			return fmt.Errorf("chunk %d: %w", number, err)
		}
		if d.Last.Set {
			c.last = d.Last
		}
		if d.Last.Set && d.Last.Value < number { // padding
			if number > start || d.Last.Value < c.first {
				c.ended(&w)
			}
			return nil
		}
		var data []byte
		if d.Type == icn.Blob {
			data = d.Payload
		} else if d.Type != icn.Key {
			return fail.WithManifest.For(fail.Verify("chunk %d holds neither data nor a key, and may be a manifest", number))
		}
		empty++
		if len(data) > 0 {
			empty = 0
		}
		if empty > maxEmptyChunks {
			return fail.Verify("the %d chunks up to chunk %d hold no data, which is past the limit", maxEmptyChunks, number)
		}
		final := c.last.Set && c.last.Value == number
		more, err := use(number, data)
		if len(data) > 0 {
			w.reached = int64((number-c.first)*c.block) + int64(len(data))
		}
		if final {
			c.ended(&w)
		}
		if final || !more || err != nil {
			return err
		}
	}
}

// ended takes the size from a window that has come to the end. If it saw only
// empty chunks, the last data lies before it, and need not fill a block.
func (c *Chunks) ended(w *window) {
	if w.reached == 0 && w.start > c.first {
		c.last = icn.Some(min(c.last.Value, w.start-1))
	} else {
		c.size.Store(max(c.Size(), w.reached))
	}
}
