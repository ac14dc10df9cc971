package consumer

import (
	"context"
	"io"
	"sync/atomic"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/internal/root"
)

// A lane is a second way to an Object's tree, with faces and a turn of its own. It
// is dialled when it is first read.
type lane struct {
	dial func() (*root.Sources, error)
	open func(*root.Sources) (*walk.Tree, error)

	turn    turn
	sources atomic.Pointer[root.Sources]
	tree    *walk.Tree
}

func (l *lane) ReadRanges(ctx context.Context, w io.Writer, ranges []frames.Range) error {
	if err := l.turn.take(ctx); err != nil {
		return err
	}
	defer l.turn.release()
	if l.tree == nil {
		sources, err := l.dial()
		if err != nil {
			return err
		}
		if l.tree, err = l.open(sources); err != nil {
			_ = sources.Close() // the first error says more
			return err
		}
		l.sources.Store(sources)
	}
	return treeSource{l.tree}.ReadRanges(ctx, w, ranges)
}

// close waits for the read in progress, whose context must have ended.
func (l *lane) close() error {
	l.turn <- struct{}{}
	defer l.turn.release()
	if sources := l.sources.Load(); sources != nil {
		return sources.Close()
	}
	return nil
}

// addStats adds the lane's counts to those of the same sources.
func (l *lane) addStats(total *fetch.Stats) {
	sources := l.sources.Load()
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
