package swap

import (
	"fmt"
	"io/fs"
	"strings"

	"github.com/flic-icn/flic/internal/base/memo"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
)

// An item is an entry that the double was built with, other than a stand-in.
type item struct {
	// path begins at the top of the double. It is empty in the item that stands for none.
	path string
	// stamp is a file's. Its time of change is of no use, since links move that.
	stamp steady.Stamp
	// own says that it is the reader's, and no part of the release.
	isDir, own bool
}

// isReleased reports whether it is a file or a link of the release.
func (it *item) isReleased() bool { return it.path != "" && !it.isDir && !it.own }

// isStill reports whether info describes the very file, and one that holds no write which
// the real folder lacks. Only a file that has no other name left may hold one.
func (it *item) isStill(info fs.FileInfo) bool {
	unwritten := info.Size() == it.stamp.Size && info.ModTime().UnixNano() == it.stamp.Modified
	return disk.StampOf(info).Inode == it.stamp.Inode && !info.IsDir() && (disk.HasOtherNames(info) || unwritten)
}

// Contents list the items of a double in order, as the rows of a memo. The zero value is
// empty, and must be discarded.
type contents struct {
	// The items are in loaded if an earlier run has saved them, and else in added.
	added  memo.Writer
	loaded *memo.Memo
	// hasOwn is false only if no item is the reader's own.
	hasOwn bool
}

// These are the values of the rows, if they have any, and the memo's subject.
const (
	dirValue, ownValue = "d", "o"
	contentsSubject    = "the contents of a double"
)

func (c *contents) add(path string, stamp disk.Stamp, own bool) error {
	row := memo.Row{Path: path, Stamp: stamp.Steady()}
	row.Stamp.Changed = row.Stamp.Modified // which takes the least room
	if stamp.Type.IsDir() {
		row.Value = []byte(dirValue)
	} else if own {
		row.Value, c.hasOwn = []byte(ownValue), true
	}
	return c.added.Add(&row)
}

func (c *contents) save(path string) error {
	return c.added.Save(path, strings.NewReader(contentsSubject))
}

func (c *contents) load(path string) error {
	c.loaded, c.hasOwn = memo.Open(path), true
	if c.loaded.Subject().Size() == 0 {
		return fmt.Errorf("%s, which an interrupted update has left, is missing or damaged", archive.Printable(path))
	}
	return nil
}

func (c *contents) discard() {
	c.added.Discard()
	if c.loaded != nil {
		c.loaded.Close()
	}
}

// An itemReader shows each item before it is taken.
type itemReader struct {
	rows *memo.Reader
	// next is nil after the last, and after an error.
	next *item
}

func (c *contents) read() *itemReader {
	r := &itemReader{rows: c.added.Read()}
	if c.loaded != nil {
		r.rows = c.loaded.Read()
	}
	r.take()
	return r
}

// take returns the next item, and moves past it.
func (r *itemReader) take() *item {
	taken := r.next
	r.next = nil
	if n := r.rows.Next(); n != nil {
		r.next = &item{path: n.Path, stamp: n.Stamp, isDir: string(n.Value) == dirValue, own: string(n.Value) == ownValue}
	}
	return taken
}
