// Package chunks fetches files that have no manifest: plain CCNx chunks or NDN
// segments, each with a signature of its own.
package chunks

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"math"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/root"
)

// maxEmptyChunks is how many chunks in a row may hold no data.
const maxEmptyChunks = 4096

// Chunks are the chunks of one file. They are not safe for concurrent use.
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
	size int64 // -1 until the final chunk has been seen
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
func (c *Chunks) Size() int64 { return c.size }

// Measure returns the size of the whole, for which it needs the final chunk.
func (c *Chunks) Measure(ctx context.Context) (int64, error) {
	// A chunk may put the end later, and padding may put it earlier.
	for tries := 0; c.size < 0; tries++ {
		if tries == maxEmptyChunks {
			return 0, fail.Verify("the chunks disagree on which is the last")
		}
		err := c.each(ctx, max(c.first, c.last.Value), math.MaxUint64, func(uint64, []byte) (bool, error) { return true, nil })
		if err != nil {
			return 0, err
		}
	}
	return c.size, nil
}

// WriteRange writes the bytes from one offset up to another, or to the end if
// that is 0. It seeks by the size of the first block, as the chunking draft says to.
func (c *Chunks) WriteRange(ctx context.Context, w io.Writer, from, to int64) error {
	if to == 0 {
		to = math.MaxInt64
	}
	if c.block == 0 {
		return nil
	}
	start, stop := c.first+uint64(from)/c.block, c.first+uint64(to-1)/c.block
	if c.mayBePastEnd(ctx, start) {
		if size, err := c.Measure(ctx); err != nil || from >= size {
			return err
		}
	}
	out := bufio.NewWriterSize(w, 64<<10)
	offset, short := from-from%int64(c.block), false
	err := c.each(ctx, start, stop, func(number uint64, data []byte) (bool, error) {
		if from > 0 && len(data) > 0 && (short || uint64(len(data)) > c.block) {
			return false, fail.Verify("the blocks up to chunk %d differ in size, so a range cannot be found; fetch the whole", number)
		}
		short = uint64(len(data)) < c.block
		begin := offset
		if offset += int64(len(data)); min(offset, to)-from > c.maxSize {
			return false, fail.RaiseMaxSize.For(fail.Verify("the chunks run past the output limit of %d bytes", c.maxSize))
		}
		if low, high := max(begin, from), min(offset, to); low < high {
			if _, err := out.Write(data[low-begin : high-begin]); err != nil {
				return false, err
			}
		}
		return offset < to, nil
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
		if len(data) > 0 {
			empty = 0
		} else if empty++; empty > maxEmptyChunks {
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
		c.size = max(c.size, w.reached)
	}
}
