package folder

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/flic-icn/flic/internal/base/scratch"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
)

// maxLooks bounds how often a witness walks a folder again.
const maxLooks = 10

// A witness notes what a walk has seen, and then confirms that the folder is still
// so. If no entry has changed between its two visits, all were as noted at the
// moment between the walks. The notes of a large folder are in a temporary file.
// The zero value is ready, and must be discarded.
type witness struct {
	notes scratch.Buffer
	// folders is a hash of the stamps of all folders, as the last walk saw them.
	folders uint64
}

// A note is what is known of an entry.
type note struct {
	path string
	// state is a hash of all that Lstat says and a snapshot depends on.
	state uint64
	sum   contentSum
}

// A contentSum is a hash of a file's contents, if one is known.
type contentSum struct {
	known bool
	value uint64
}

// stateOf leaves out a folder's stamp, which also changes with what is excluded.
func stateOf(it *Item) uint64 {
	var room [64]byte
	b := append(room[:0], byte(it.Kind), byte(it.Privacy))
	if it.Kind != archive.Dir {
		b = appendStamp(b, steady.StampOf(it.Info))
	}
	return xxh3.Hash(append(b, it.Target...))
}

func appendStamp(b []byte, s steady.Stamp) []byte {
	for _, n := range [...]uint64{uint64(s.Size), uint64(s.Modified), uint64(s.Changed), s.Inode} {
		b = binary.BigEndian.AppendUint64(b, n)
	}
	return b
}

// walk is the first walk. Visit returns a sum for a file that must be read again.
func (w *witness) walk(ctx context.Context, src Source, o Options, visit func(*Item) (contentSum, error)) error {
	var b []byte
	return w.look(ctx, src, o, func(it *Item) error {
		sum, err := visit(it)
		if err != nil {
			return err
		}
		b = note{it.Path, stateOf(it), sum}.append(b[:0])
		_, err = w.notes.Write(b)
		return err
	})
}

// look walks src, and sets w.folders.
func (w *witness) look(ctx context.Context, src Source, o Options, visit func(*Item) error) error {
	top, err := src.Stat(".")
	if err != nil {
		return err
	}
	w.folders = xxh3.Hash(appendStamp(nil, steady.StampOf(top)))
	return Walk(ctx, src, o, func(it *Item) error {
		if it.Kind == archive.Dir {
			w.folders = xxh3.HashSeed(appendStamp(nil, steady.StampOf(it.Info)), w.folders)
		}
		return visit(it)
	})
}

// confirm fails with [steady.ErrChanged] unless src is as the first walk saw it.
//
// An entry that is moved to and fro can dodge two walks, and shows only in the
// stamps of folders. But so do the comings and goings of what is excluded. So while
// those stamps change, confirm looks again, and it is content if nothing else has
// changed in any of maxLooks walks.
func (w *witness) confirm(ctx context.Context, src Source, o Options) error {
	o.LeftOut = nil
	for range maxLooks {
		before := w.folders
		if err := w.compare(ctx, src, o); err != nil || w.folders == before {
			return err
		}
	}
	return nil
}

func (w *witness) compare(ctx context.Context, src Source, o Options) error {
	notes := bufio.NewReader(io.NewSectionReader(&w.notes, 0, w.notes.Size()))
	changed := func(path string) error { return steady.Changed(archive.Printable(src.Path(path))) }
	buffer := make([]byte, bufferSize)
	err := w.look(ctx, src, o, func(it *Item) error {
		was, err := readNote(notes)
		switch {
		case errors.Is(err, io.EOF):
			return changed(it.Path)
		case err != nil:
			return err
		case was.path != it.Path:
			return changed(earlier(was.path, it.Path))
		case was.state != stateOf(it):
			return changed(it.Path)
		case was.sum.known:
			return checkSum(ctx, it, was.sum.value, buffer)
		}
		return nil
	})
	if err != nil {
		return err
	}
	gone, err := readNote(notes)
	switch {
	case errors.Is(err, io.EOF):
		return nil
	case err == nil:
		return changed(gone.path)
	}
	return err
}

// earlier returns the path that comes first in a snapshot. Where two walks part,
// that is the one which only one of them has.
func earlier(a, b string) string {
	if slices.Compare(strings.Split(a, "/"), strings.Split(b, "/")) < 0 {
		return a
	}
	return b
}

// checkSum reads a file again.
func checkSum(ctx context.Context, it *Item, want uint64, buffer []byte) error {
	f, err := it.Open()
	if err != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // it was only read
	sum, err := steady.Sum(ctx, f, it.Size, buffer)
	if err == nil && sum != want {
		return steady.Changed(it.LocalPath())
	}
	return err
}

func (w *witness) discard() { w.notes.Discard() }

// A stored note is its path, a zero byte, and these.
const noteFields = 8 + 8 + 1

func (n note) append(b []byte) []byte {
	b = append(append(b, n.path...), 0)
	b = binary.BigEndian.AppendUint64(b, n.state)
	b = binary.BigEndian.AppendUint64(b, n.sum.value)
	if n.sum.known {
		return append(b, 1)
	}
	return append(b, 0)
}

func readNote(r *bufio.Reader) (note, error) {
	path, err := r.ReadString(0)
	if err != nil {
		return note{}, err
	}
	var b [noteFields]byte
	_, err = io.ReadFull(r, b[:])
	sum := contentSum{known: b[16] == 1, value: binary.BigEndian.Uint64(b[8:])}
	return note{strings.TrimSuffix(path, "\x00"), binary.BigEndian.Uint64(b[:]), sum}, err
}
