package folder

import (
	"io"
	"os"

	"github.com/flic-icn/flic/internal/content/archive"
)

// A View is the stream that a listing describes, with the contents of the files
// taken from local folders. What those lack reads as zeros and what they have in
// excess is ignored, so that a local change spoils no bytes but its own. Nothing
// in a View is verified. It is safe for concurrent use.
type View struct {
	Index *archive.Index
	// Dirs are asked for each file in turn. They stand at the path Prefix.
	Dirs   []*os.Root
	Prefix string
}

// Size returns the length of the stream.
func (v *View) Size() int64 { return v.Index.Size() }

// ReadAt implements [io.ReaderAt]. It opens every file that it touches, so read
// in large pieces.
func (v *View) ReadAt(p []byte, offset int64) (n int, err error) {
	if left := max(0, v.Size()-offset); int64(len(p)) > left {
		p, err = p[:left], io.EOF
	}
	clear(p)
	cursors := make([]Cursor, len(v.Dirs))
	for i, dir := range v.Dirs {
		cursors[i].Top = dir
		defer cursors[i].Close()
	}
	// overlap returns the part of p that shows a range of the stream, and how far
	// into that range it begins.
	overlap := func(at, length int64) ([]byte, int64) {
		from, to := max(at, offset), min(at+length, offset+int64(len(p)))
		if from >= to {
			return nil, 0
		}
		return p[from-offset : to-offset], from - at
	}
	var header []byte
	for node, err := range v.Index.Walk(v.Index.Top(), offset) {
		if err != nil {
			return 0, err
		}
		if node.Start >= offset+int64(len(p)) {
			break
		}
		if part, skip := overlap(node.Start, node.Offset-node.Start); part != nil {
			header = node.AppendHeader(header[:0])
			copy(part, header[skip:])
		}
		if part, skip := overlap(node.Offset, node.Size); part != nil {
			v.readFile(cursors, node.Path, part, skip)
		}
	}
	tail := v.Index.Tail()
	if part, skip := overlap(v.Size()-tail.Size(), tail.Size()); part != nil {
		if n, err := tail.ReadAt(part, skip); n < len(part) {
			return 0, err
		}
	}
	return len(p), err
}

// readFile fills as much of p as it can.
func (v *View) readFile(cursors []Cursor, path string, p []byte, offset int64) {
	path, ok := archive.Below(v.Prefix, path)
	for i := 0; ok && i < len(cursors); i++ {
		dir, info := cursors[i].lstat(path)
		if info == nil || !info.Mode().IsRegular() {
			continue
		}
		if f, err := Open(dir, info); err == nil {
			_, _ = f.ReadAt(p, offset) // what is missing stays zero
			_ = f.Close()
			return
		}
	}
}
