package frames

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sort"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/chunker"
	"github.com/flic-icn/flic/internal/base/span"
)

// A stretch is bytes that the new plain stream shares with the last.
type stretch span.Stretch

func (s stretch) place() span.Range { return span.At(s.At, s.Old.Len()) }

// oldRange returns where the last stream had the part of r that lies in s.
func (s stretch) oldRange(r span.Range) span.Range {
	r = r.Intersect(s.place())
	return span.At(s.Old.From+r.From-s.At, r.Len())
}

// stretches lie in order and apart in the new stream.
type stretches []stretch

// joinStretches makes one of those that follow each other in both streams.
func joinStretches(given []span.Stretch) (all stretches) {
	for _, s := range given {
		last := len(all) - 1
		switch {
		case s.Old.Empty():
		case last >= 0 && all[last].place().To == s.At && all[last].Old.To == s.Old.From:
			all[last].Old.To = s.Old.To
		default:
			all = append(all, stretch(s))
		}
	}
	return all
}

// from returns the stretches that end past an offset in the new stream.
func (all stretches) from(offset int64) stretches {
	return all[sort.Search(len(all), func(i int) bool { return all[i].place().To > offset }):]
}

// oldRanges returns where the last stream had the parts of r that lie in the stretches.
func (all stretches) oldRanges(r span.Range) (old []span.Range) {
	for _, s := range all.from(r.From) {
		if s.At >= r.To {
			break
		}
		old = append(old, s.oldRange(r))
	}
	return old
}

// A lastVersion is the stream that a new one follows, and how the two relate.
type lastVersion struct {
	*Reader
	same stretches
	// index is set if its table has the frames that cutting it anew would give.
	index *Index
	// rawFrames has their places, if they are also compressed as the new ones will be.
	rawFrames []span.Range
}

// readLast returns nil if there is no last version.
func readLast(ctx context.Context, o *Options, c cutting) *lastVersion {
	if o.Last == nil {
		return nil
	}
	last := &lastVersion{Reader: o.Last, same: joinStretches(o.Same)}
	// In revision 1 an append may have ended a frame early.
	if c.revision != revision2 || last.revision != revision2 || last.cutID() != c.cutID() {
		return last
	}
	last.index, last.rawFrames, _ = last.readTable(ctx) // without the table, it is read as any other stream
	if o.Cipher != nil && o.Cipher.Layers != last.Cipher.Layers {
		last.rawFrames = nil
	}
	return last
}

// A keptFrame is one of the last version's, and where that has it in its raw stream.
type keptFrame struct {
	frame
	raw span.Range
}

// keepable returns the frame that the new stream has at an offset, if that is sure to be
// one of the last version's. Where a frame ends depends on the longest frame's worth of
// bytes from its start, and on there being one more. So one stretch must have all of those.
func (l *lastVersion) keepable(offset int64) (_ keptFrame, ok bool) {
	rest := l.same.from(offset)
	if l.rawFrames == nil || len(rest) == 0 {
		return keptFrame{}, false
	}
	window := span.At(offset, int64(l.Max)+1)
	old := rest[0].oldRange(window)
	i := l.index.at(old.From)
	if old.Len() < window.Len() || old.To > l.Size() || l.index.frames[i].offset != old.From {
		return keptFrame{}, false
	}
	return keptFrame{l.index.frames[i], l.rawFrames[i]}, true
}

// A splicer cuts the new plain stream, which it makes of fresh bytes and stretches of the
// last one.
type splicer struct {
	ctx   context.Context
	last  *lastVersion
	fresh io.Reader
	// mayKeep reports whether the bytes of a frame can go unread.
	mayKeep func(flic.Hash) bool

	// buffer has the bytes from offset on that have been read. Ended says that they are all.
	offset int64
	buffer []byte
	ended  bool
	// old has the bytes at oldPlace in the last stream, so that short stretches share a read.
	old      []byte
	oldPlace span.Range
}

// split calls each with every frame: either its bytes, which are valid during the call,
// or the one that is kept.
func (s *splicer) split(cutter chunker.Cutter, each func(plain []byte, kept keptFrame) error) error {
	for {
		kept, ok := s.last.keepable(s.offset)
		if ok && s.mayKeep(kept.hash) {
			if err := each(nil, kept); err != nil {
				return err
			}
			s.advance(kept.size)
			continue
		}
		if err := s.fill(cutter.Max() + 1); err != nil || len(s.buffer) == 0 {
			return err
		}
		n := len(s.buffer)
		if n > cutter.Max() {
			n = cutter.Next(s.buffer)
		}
		if err := each(s.buffer[:n], keptFrame{}); err != nil {
			return err
		}
		s.advance(int64(n))
	}
}

// advance passes over n bytes. Those that have not been read must lie in a stretch.
func (s *splicer) advance(n int64) {
	s.offset += n
	s.buffer = slices.Delete(s.buffer, 0, int(min(n, int64(len(s.buffer)))))
}

// fill reads until the buffer has size bytes, or the stream ends.
func (s *splicer) fill(size int) (err error) {
	s.buffer = slices.Grow(s.buffer, size-len(s.buffer))
	for len(s.buffer) < size && !s.ended && err == nil {
		wanted := span.Range{From: s.offset + int64(len(s.buffer)), To: s.offset + int64(size)}
		rest := s.last.same.from(wanted.From)
		switch {
		case len(rest) == 0:
			err = s.readFresh(wanted.Len())
		case rest[0].At <= wanted.From:
			err = s.readOld(rest[0].oldRange(wanted))
		default:
			err = s.readFresh(min(wanted.To, rest[0].At) - wanted.From)
		}
	}
	if s.ended && len(s.last.same.from(s.offset+int64(len(s.buffer)))) > 0 {
		return errors.New("the input ends before the last of the stretches that are the same")
	}
	return err
}

// readFresh appends up to most bytes of the input.
func (s *splicer) readFresh(most int64) error {
	n, err := s.fresh.Read(s.buffer[len(s.buffer):][:most])
	s.buffer = s.buffer[:len(s.buffer)+n]
	if err != io.EOF { // only a plain EOF is the end: a reader may wrap it to report a loss
		return err
	}
	s.ended = n == 0 // since stretches may follow the last of its bytes
	return nil
}

// readOld appends some bytes from the start of a range of the last stream.
func (s *splicer) readOld(r span.Range) error {
	if r.From < s.oldPlace.From || r.From >= s.oldPlace.To {
		s.oldPlace = span.At(r.From, int64(s.last.Max)).Intersect(span.At(0, s.last.Size()))
		if s.oldPlace.Empty() {
			return errors.New("a stretch that is the same lies past the end of the last version")
		}
		if s.last.index != nil {
			s.oldPlace = s.last.index.frames[s.last.index.at(r.From)].place()
		}
		read, err := span.Gather(s.ctx, s.last, s.oldPlace)
		if err != nil {
			return fmt.Errorf("cannot read the last version: %w", err)
		}
		s.old = read[0]
	}
	r = r.Intersect(s.oldPlace)
	s.buffer = append(s.buffer, s.old[r.From-s.oldPlace.From:][:r.Len()]...)
	return nil
}
