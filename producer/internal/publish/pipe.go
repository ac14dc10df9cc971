package publish

import (
	"bytes"
	"io"
	"math"
	"sync"

	"github.com/flic-icn/flic/internal/collection/cut"
	"github.com/flic-icn/flic/internal/collection/tree"
)

// A framePipe takes frames, and gives them as a tree.Framed.
type framePipe struct {
	r    *io.PipeReader
	w    *io.PipeWriter
	tail bytes.Buffer
	// kept has the packets that an empty write to w stands for.
	kept chan tree.Kept

	mu      sync.Mutex
	written int64
	breaks  []int64 // the offsets at which the latest frames end
}

const (
	// A frame of less than minBreak bytes shares a packet with the next.
	minBreak = 512
	// maxBreaks is more than a reader that asks about them can fall behind by.
	maxBreaks = 4096
)

func newFramePipe() *framePipe {
	r, w := io.Pipe()
	return &framePipe{r: r, w: w, kept: make(chan tree.Kept, 1)}
}

// Write takes one whole frame.
func (p *framePipe) Write(frame []byte) (int, error) {
	p.expect(int64(len(frame)))
	if err := p.put(frame, tree.Kept{}); err != nil {
		return 0, err
	}
	return len(frame), nil
}

// expect says that a frame of the given size comes next, by calls of put.
func (p *framePipe) expect(size int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.written += size
	if size >= minBreak {
		p.breaks = append(p.breaks[max(0, len(p.breaks)-maxBreaks):], p.written)
	}
}

// put takes some bytes, and the packets that follow them. Either may be empty. It must
// not be called again once it has failed.
func (p *framePipe) put(data []byte, packets tree.Kept) (err error) {
	if len(data) > 0 {
		_, err = p.w.Write(data)
	}
	if err == nil && !packets.Place.Empty() {
		p.kept <- packets
		_, err = p.w.Write(nil)
	}
	return err
}

func (p *framePipe) Read(b []byte) (int, error) {
	n, err := p.r.Read(b)
	if n == 0 && err == nil {
		return 0, cut.ErrGap
	}
	return n, err
}

func (p *framePipe) Kept() tree.Kept { return <-p.kept }

func (p *framePipe) NextBreak(offset int64) int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	for ; len(p.breaks) > 0; p.breaks = p.breaks[1:] {
		if p.breaks[0] > offset {
			return p.breaks[0]
		}
	}
	return math.MaxInt64
}

func (p *framePipe) Tail() []byte { return p.tail.Bytes() }
