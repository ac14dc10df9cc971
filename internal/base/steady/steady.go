// Package steady reads a file that something else may be writing, and fails
// unless the bytes that it delivers were all in the file at one moment.
package steady

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/zeebo/xxh3"
)

// ErrChanged means that a file was cut short or rewritten while it was read.
var ErrChanged = errors.New("changed while it was read")

// A File is an ordinary file that is open for reading, such as an [os.File].
type File interface {
	io.ReadSeeker
	Stat() (fs.FileInfo, error)
}

// A Reader reads a file up to the length that it had at first. Before it
// delivers the last bytes it looks at the file's size and times, and if those
// show a write, it reads everything again and compares. So a log that has only
// grown passes, and a file at rest is read once.
//
// A write that leaves no trace in the times, as one through a shared mapping
// may, goes unnoticed.
type Reader struct {
	ctx    context.Context
	file   File
	before fs.FileInfo
	// recent says that a further write might get the same time as the last.
	recent bool

	start, size, read int64
	sum               xxh3.Hasher // of what has been read
	grew              bool
	err               error
}

// NewReader returns a Reader of f from its current offset. Ctx can interrupt
// the second reading.
func NewReader(ctx context.Context, f File) (r *Reader, err error) {
	r = &Reader{ctx: ctx, file: f}
	if r.before, err = f.Stat(); err != nil {
		return nil, err
	}
	if r.start, err = f.Seek(0, io.SeekCurrent); err != nil {
		return nil, err
	}
	r.size, r.recent = max(0, r.before.Size()-r.start), isRecent(changeTime(r.before))
	r.sum.Reset()
	return r, nil
}

// isRecent reports whether the file system's clock may not have moved on from t.
func isRecent(t time.Time) bool {
	tick := 20 * time.Millisecond
	if t.Nanosecond() == 0 {
		tick = 2 * time.Second // as on FAT
	}
	return time.Since(t).Abs() < tick
}

// Size returns the number of bytes that r will deliver.
func (r *Reader) Size() int64 { return r.size }

// Grew reports whether the file was longer when r reached its end.
func (r *Reader) Grew() bool { return r.grew }

// Read implements [io.Reader]. If the file has changed, the error matches
// [ErrChanged] and takes the place of the last bytes, so that a caller who
// reads only Size bytes gets it too.
func (r *Reader) Read(p []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	n, err := r.file.Read(p[:min(int64(len(p)), r.size-r.read)])
	_, _ = r.sum.Write(p[:n]) // never fails
	r.read += int64(n)
	if err != nil && !errors.Is(err, io.EOF) || err == nil && r.read < r.size {
		return n, err
	}
	if r.err = r.check(); r.err != nil {
		return 0, r.err
	}
	r.err = io.EOF
	return n, r.err
}

func (r *Reader) check() error {
	after, err := r.file.Stat()
	if err != nil {
		return err
	}
	r.grew = after.Size() > r.before.Size()
	written := after.Size() != r.before.Size() || !after.ModTime().Equal(r.before.ModTime()) || !changeTime(after).Equal(changeTime(r.before))
	switch {
	case r.read < r.size && written:
		return r.changed()
	case r.read < r.size:
		return nil // its size was never true, like those in /sys
	case written || r.recent:
		return r.compare()
	}
	return nil
}

// compare reads the same range again.
func (r *Reader) compare() error {
	if _, err := r.file.Seek(r.start, io.SeekStart); err != nil {
		return err
	}
	again, buf := xxh3.New(), make([]byte, min(r.size, 256<<10))
	for left := r.size; left > 0; left -= int64(len(buf)) {
		if err := context.Cause(r.ctx); err != nil {
			return err
		}
		buf = buf[:min(left, int64(len(buf)))]
		if _, err := io.ReadFull(r.file, buf); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return r.changed()
		} else if err != nil {
			return err
		}
		_, _ = again.Write(buf)
	}
	if again.Sum64() != r.sum.Sum64() {
		return r.changed()
	}
	return nil
}

func (r *Reader) changed() error {
	name := r.before.Name()
	if f, ok := r.file.(interface{ Name() string }); ok {
		name = f.Name() // the whole path
	}
	return fmt.Errorf("%s %w; try again when it is at rest, or use a copy", name, ErrChanged)
}
