package publish

import (
	"bytes"
	"io"
	"math"
	"sync"
)

// A framePipe takes frames, each in one Write, and gives them as a tree.Framed.
type framePipe struct {
	r    *io.PipeReader
	w    *io.PipeWriter
	tail bytes.Buffer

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
	return &framePipe{r: r, w: w}
}

func (p *framePipe) Write(frame []byte) (int, error) {
	p.mu.Lock()
	p.written += int64(len(frame))
	if len(frame) >= minBreak {
		p.breaks = append(p.breaks[max(0, len(p.breaks)-maxBreaks):], p.written)
	}
	p.mu.Unlock()
	return p.w.Write(frame)
}

func (p *framePipe) Read(b []byte) (int, error) { return p.r.Read(b) }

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
