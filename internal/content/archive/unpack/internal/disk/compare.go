package disk

import (
	"bytes"
	"fmt"
	"io"
	"os"

	"github.com/zeebo/xxh3"

	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
)

// PieceSize is the unit in which files are compared and written.
const PieceSize = 256 << 10

// A Comparer compares files with contents that can be read only once. The zero
// value is ready.
type Comparer struct {
	incoming, existing []byte
	sum                xxh3.Hasher
}

// Compare reads size bytes of contents for as long as they equal those of file.
// It also returns a reader of all the contents, from their start, which takes
// the equal bytes from file. That is valid until the next call.
func (c *Comparer) Compare(file *os.File, contents io.Reader, size int64) (same bool, again io.Reader, err error) {
	if c.incoming == nil {
		c.incoming, c.existing = make([]byte, PieceSize), make([]byte, PieceSize)
	}
	c.sum.Reset()
	for equal := int64(0); ; equal += PieceSize {
		piece := c.incoming[:min(size-equal, PieceSize)]
		if _, err := io.ReadFull(contents, piece); err != nil {
			return false, nil, err
		}
		n, _ := file.ReadAt(c.existing[:len(piece)], equal) // a failure is a difference
		same = bytes.Equal(piece, c.existing[:n])
		if same && equal+int64(n) < size {
			_, _ = c.sum.Write(piece)
			continue
		}
		again = io.MultiReader(bytes.NewReader(piece), contents)
		if equal > 0 {
			passed := &rereader{name: file.Name(), r: io.NewSectionReader(file, 0, equal), want: c.sum.Sum64()}
			again = io.MultiReader(passed, again)
		}
		return same, again, nil
	}
}

// A rereader reads a part of a file again, and fails at the end if that has changed.
type rereader struct {
	name string
	r    io.Reader
	want uint64
	sum  xxh3.Hasher
}

func (r *rereader) Read(p []byte) (int, error) {
	n, err := r.r.Read(p)
	_, _ = r.sum.Write(p[:n])
	if err == io.EOF && r.sum.Sum64() != r.want {
		return 0, fmt.Errorf("%s %w; try again", archive.Printable(r.name), steady.ErrChanged)
	}
	return n, err
}
