package consumer

import (
	"context"
	"io"
	"sync/atomic"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/root"
)

// A bulkSource is the span.Source for a Reader's long reads. It has faces and a turn
// of its own, and is dialled when it is first read.
type bulkSource struct {
	dial func() (*root.Sources, error)
	open func(*root.Sources) (*walk.Tree, error)

	turn    turn
	sources atomic.Pointer[root.Sources]
	tree    *walk.Tree
}

func (b *bulkSource) Size() int64 { return -1 }

func (b *bulkSource) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	if err := b.turn.take(ctx); err != nil {
		return err
	}
	defer b.turn.release()
	if b.tree == nil {
		sources, err := b.dial()
		if err != nil {
			return err
		}
		if b.tree, err = b.open(sources); err != nil {
			_ = sources.Close() // the first error says more
			return err
		}
		b.sources.Store(sources)
	}
	return treeSource{tree: b.tree}.ReadRanges(ctx, w, ranges...)
}

// close waits for the read in progress, whose context must have ended.
func (b *bulkSource) close() error {
	b.turn <- struct{}{}
	defer b.turn.release()
	if sources := b.sources.Load(); sources != nil {
		return sources.Close()
	}
	return nil
}

// addStats adds b's counts to those of the same sources.
func (b *bulkSource) addStats(total *fetch.Stats) {
	sources := b.sources.Load()
	if sources == nil {
		return
	}
	own := sources.Stats()
	total.PacketsReceived += own.PacketsReceived
	total.BytesReceived += own.BytesReceived
	total.Retransmissions += own.Retransmissions
	for i, s := range own.Sources {
		t := &total.Sources[i]
		t.Packets, t.Bytes = t.Packets+s.Packets, t.Bytes+s.Bytes
		t.Retransmissions, t.Corrupt = t.Retransmissions+s.Retransmissions, t.Corrupt+s.Corrupt
	}
}
