package folder

import (
	"github.com/flic-icn/flic/internal/base/memo"
	"github.com/flic-icn/flic/internal/base/span"
)

// maxStretches keeps memory flat. Once there are so many, what does not continue the
// last is read.
const maxStretches = 1 << 18

// A lastStream finds the entries that an earlier stream of the folder has as they are now.
type lastStream struct {
	rows *memo.Reader // nil if there is no such stream
	same []span.Stretch
}

func newLastStream(m *memo.Memo) lastStream {
	if m == nil {
		return lastStream{}
	}
	return lastStream{rows: m.Read()}
}

// find returns the earlier row of an item, if that is to be taken from the last stream.
// Now is the row that has been begun for it.
func (l *lastStream) find(it *Item, now *row) (was row, ok bool) {
	if l.rows == nil {
		return row{}, false
	}
	stored := l.rows.Find(it.Path)
	if stored == nil {
		return row{}, false
	}
	was, ok = parseRow(stored)
	if !ok || was.state != now.state || was.modTime != now.modTime {
		return row{}, false
	}
	continues := l.continues(now.offset, was.offset)
	if !it.Kind.IsFile() {
		return was, continues // by itself, a header is quicker to make than to look up
	}
	passesScreen := now.lenient || !was.lenient
	return was, was.proof == byStamp && passesScreen && (continues || len(l.same) < maxStretches)
}

// continues reports whether the last stretch ends at these offsets of the two streams.
// Before the first, their starts count as such an end.
func (l *lastStream) continues(at, old int64) bool {
	var last span.Stretch
	if len(l.same) > 0 {
		last = l.same[len(l.same)-1]
	}
	return at == last.At+last.Old.Len() && old == last.Old.To
}

// keep records that the stream has, at an offset, what the last one has at old.
func (l *lastStream) keep(at int64, old span.Range) {
	if len(l.same) > 0 && l.continues(at, old.From) {
		l.same[len(l.same)-1].Old.To = old.To
		return
	}
	l.same = append(l.same, span.Stretch{At: at, Old: old})
}
