package prior

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/zeebo/xxh3"

	"github.com/flic-icn/flic/internal/base/memo"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
)

// maxPeeked is how many bytes of a file are held in memory to find out whether it is
// unchanged. Those of an unchanged one are the ends that share frames with other entries.
const maxPeeked = 4 << 20

// A Source is where the new stream comes from.
type Source struct {
	Version *Version
	// Prefix is the path in the snapshot that the folder is a copy of.
	Prefix string
	// Write writes the stream, in a goroutine of its own.
	Write func(ctx context.Context, w *Writer) error
	// WriteRange writes a range of the whole stream that Write has kept, while that waits.
	WriteRange func(ctx context.Context, w io.Writer, whole span.Range) error
}

// A Stream is a [plan.Stream] that lacks the files which the folder is known to have
// just as they are. It checks all entries as an [archive.Reader] does, and adds a row for
// each file to a [Draft]. It must be stopped, and discarded.
type Stream struct {
	entries *archive.Reader
	bytes   filler
	prefix  string
	cancel  func()
	// askErr is the error of Source.WriteRange, if that has failed.
	askErr error

	// These are nil unless the folder has a memo.
	surveyed *memo.Reader
	folder   *disk.Cursor
	local    []byte

	draft *Draft
	// file is the row of the last entry, if that is a file, and sum is its hash so far.
	file row
	sum  xxh3.Hasher
}

// Receive starts the source. Old may be nil.
func Receive(ctx context.Context, src Source, old *Copy, draft *Draft) *Stream {
	ctx, cancel := context.WithCancel(ctx)
	s := &Stream{prefix: src.Prefix, cancel: cancel, draft: draft}
	s.entries = archive.NewReader(&s.bytes)
	s.bytes.pipe, s.bytes.layout = newPipe(), layoutOf(src.Version)
	s.bytes.ask = func(w io.Writer, whole span.Range) error {
		s.askErr = src.WriteRange(ctx, w, whole)
		return s.askErr
	}
	if old != nil {
		s.bytes.old = &walker{listing: old.options.Listing}
		s.surveyed, s.folder = old.rows.Read(), old.options.Folder.Cursor(nil)
	}
	go func() {
		w := &Writer{ctx: ctx, pipe: s.bytes.pipe, old: old}
		w.close(src.Write(ctx, w))
	}()
	return s
}

// Stop stops the source and waits for it. It reports whether err, with which the reading
// ended, is the source's.
func (s *Stream) Stop(err error) (isSources bool) {
	s.cancel()
	for range s.bytes.pipe.pieces { //nolint:revive // the channel is closed when the source has ended
	}
	s.folder.Close()
	if s.bytes.old != nil {
		s.bytes.old.close()
	}
	return err != nil && (errors.Is(err, s.bytes.pipe.failure) || errors.Is(err, s.askErr))
}

// Index returns the stream's listing once Next has returned [io.EOF]. It is valid until Discard.
func (s *Stream) Index() *archive.Index { return s.entries.Index() }

// Discard frees what s holds.
func (s *Stream) Discard() { s.entries.Discard() }

// Next implements [plan.Stream].
func (s *Stream) Next() (*archive.Entry, error) {
	if s.skip() == 0 && s.file.path != "" {
		s.file.sum = s.sum.Sum64()
		s.draft.add(&s.file)
	}
	s.file = row{}
	for {
		e, err := s.entries.Next()
		if err != nil || !e.Kind.IsFile() {
			return e, err
		}
		path, _ := archive.Below(s.prefix, e.Path)
		var known row
		if s.surveyed != nil {
			known, _ = rowOf(s.surveyed.Find(path))
		}
		if !known.facts.has(exact) || !s.isUnchanged(e, &known) {
			s.file = row{path: path, stamp: known.stamp, facts: known.facts & trusted}
			s.sum.Reset()
			return e, nil
		}
		s.draft.add(&known)
		s.skip()
	}
}

// skip passes over the rest of a file's contents, and returns how many bytes those are.
func (s *Stream) skip() int64 {
	left := s.entries.Skip()
	s.bytes.pass(left)
	return left
}

// Read implements [plan.Stream].
func (s *Stream) Read(p []byte) (int, error) {
	n, err := s.entries.Read(p)
	_, _ = s.sum.Write(p[:n]) // never fails
	return n, err
}

// isUnchanged reports whether the file at which the stream stands is the same as in the old
// version. The folder has that one exactly. Only what is not kept is compared with it.
func (s *Stream) isUnchanged(e *archive.Entry, known *row) bool {
	old := s.bytes.old.find(e.Path)
	if old == nil || old.Kind != e.Kind || old.Privacy != e.Privacy || old.Size != e.Size || !old.ModTime.Equal(e.ModTime) {
		return false
	}
	var offset, peeked int64
	for p := range s.bytes.peek(e.Size) {
		if !p.isKept() {
			peeked += disk.PieceSize // the size of its buffer, however little that holds
		}
		if p.isKept() && p.kept.From != old.Offset+offset || peeked > maxPeeked {
			return false
		}
		if !p.isKept() && !s.localHas(known, p.bytes, offset) {
			return false
		}
		offset += p.size()
	}
	return offset == e.Size
}

// localHas reports whether a file has some bytes at an offset, and is as it was surveyed.
func (s *Stream) localHas(file *row, want []byte, offset int64) bool {
	dir, info, _ := s.folder.Look(file.path)
	if info == nil || steady.StampOf(info) != file.stamp {
		return false
	}
	f, err := folder.Open(dir.Root, info)
	if err != nil {
		return false
	}
	defer f.Close() //nolint:errcheck // it was only read
	if s.local == nil {
		s.local = make([]byte, disk.PieceSize)
	}
	n, _ := f.ReadAt(s.local[:min(len(want), len(s.local))], offset) // a failure is a difference
	return bytes.Equal(s.local[:n], want)
}

// Found is the Found of [plan.Options].
func (s *Stream) Found(dir *disk.Dir, info fs.FileInfo, shows bool) {
	stamp := steady.StampOf(info)
	wasTrusted := s.file.facts.has(trusted) && s.file.stamp == stamp
	s.file.stamp, s.file.facts = stamp, 0
	if wasTrusted || shows && s.draft.willSync(dir, info) {
		s.file.facts = trusted
	}
}

// Staged records that the last entry has been staged.
func (s *Stream) Staged(c *plan.Change) {
	s.file.facts = 0
	// Another program may have open a file that the folder had before.
	if !c.Shared {
		s.file.stamp, s.file.facts = c.Staged.Steady(), staged
	}
}
