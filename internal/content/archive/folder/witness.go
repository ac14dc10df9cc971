package folder

import (
	"cmp"
	"context"
	"encoding/binary"

	"github.com/zeebo/xxh3"

	"github.com/flic-icn/flic/internal/base/memo"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
)

// maxLooks bounds how often a witness walks a folder again.
const maxLooks = 10

// A witness records what a walk has seen, and then confirms that the folder is still
// so. If no entry has changed between its two visits, all were as recorded at the
// moment between the walks.
type witness struct {
	rows *memo.Writer
	// folders is a hash of the stamps of all folders, as the last walk saw them.
	folders uint64
}

func appendStamp(b []byte, s steady.Stamp) []byte {
	for _, n := range [...]uint64{uint64(s.Size), uint64(s.Modified), uint64(s.Changed), s.Inode} {
		b = binary.BigEndian.AppendUint64(b, n)
	}
	return b
}

// walk is the first walk. Visit fills in what became of an item.
func (w *witness) walk(ctx context.Context, src Source, o Options, visit func(*Item, *row) error) error {
	var r row
	var stored memo.Row
	return w.look(ctx, src, o, func(it *Item) error {
		r = beginRow(it)
		if err := visit(it, &r); err != nil {
			return err
		}
		stored = memo.Row{Path: it.Path, Stamp: r.stamp, Value: r.appendValue(stored.Value[:0])}
		return w.rows.Add(&stored)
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
	rows := w.rows.Read()
	changed := func(path string) error { return cmp.Or(rows.Err(), steady.Changed(archive.Printable(src.Path(path)))) }
	buffer := make([]byte, bufferSize)
	err := w.look(ctx, src, o, func(it *Item) error {
		stored := rows.Next()
		// Where two walks part, the earlier path is the one that only one of them has.
		switch {
		case stored == nil || memo.Compare(it.Path, stored.Path) < 0:
			return changed(it.Path)
		case stored.Path != it.Path:
			return changed(stored.Path)
		}
		was, ok := parseRow(stored)
		switch {
		case !ok || was.state != stateOf(it):
			return changed(it.Path)
		case was.proof == bySum:
			return checkSum(ctx, it, was.sum, buffer)
		}
		return nil
	})
	if err != nil {
		return err
	}
	gone := rows.Next()
	if gone != nil {
		return changed(gone.Path)
	}
	return rows.Err()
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
