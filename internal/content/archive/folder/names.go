package folder

import (
	"bufio"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/flic-icn/flic/internal/base/scratch"
)

// batchLength is how many names are sorted in memory.
const batchLength = 1 << 15

// Names are those that a folder had, to be taken once, in the order of a snapshot.
// Those of a large folder wait in a temporary file, in sorted batches. The zero value
// has none. Names must be discarded.
type Names struct {
	// batches are those with names left, by their heads from the last to the first.
	batches []*batch
	spilled scratch.Buffer
	err     error
}

// A batch is some of the names, in order. After its head, the rest are in memory, or
// else in file with a zero byte after each.
type batch struct {
	head string
	rest []string
	file *bufio.Reader
}

// Read reads the names in dir.
func (n *Names) Read(dir *os.Root) error {
	f, err := dir.OpenFile(".", os.O_RDONLY|syscall.O_NONBLOCK, 0) // O_NONBLOCK spares package os four system calls
	if err != nil {
		return InDir(dir, err)
	}
	defer f.Close() //nolint:errcheck // it was only read
	return n.fill(batchLength, f.Readdirnames)
}

// fill takes the names from next, which behaves as [os.File.Readdirnames] does.
func (n *Names) fill(batchLength int, next func(count int) ([]string, error)) error {
	for {
		names, err := next(batchLength)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		slices.Sort(names)
		if len(names) < batchLength {
			n.advance(&batch{rest: names})
		} else if err := n.spill(names); err != nil {
			return err
		}
		if err != nil {
			return n.err
		}
	}
}

func (n *Names) spill(names []string) error {
	start := n.spilled.Size()
	if _, err := io.WriteString(&n.spilled, strings.Join(names, "\x00")+"\x00"); err != nil {
		return err
	}
	n.advance(&batch{file: bufio.NewReader(io.NewSectionReader(&n.spilled, start, n.spilled.Size()-start))})
	return nil
}

// advance gives r its next head, and puts it among the batches if it has one.
func (n *Names) advance(r *batch) {
	switch {
	case r.file != nil:
		name, err := r.file.ReadString(0)
		if err != nil {
			if err != io.EOF {
				n.err = err
			}
			return
		}
		r.head = strings.TrimSuffix(name, "\x00")
	case len(r.rest) == 0:
		return
	default:
		r.head, r.rest = r.rest[0], r.rest[1:]
	}
	i, _ := slices.BinarySearchFunc(n.batches, r, func(a, b *batch) int { return strings.Compare(b.head, a.head) })
	n.batches = slices.Insert(n.batches, i, r)
}

// takeIf takes the next name, if there is one and it is wanted.
func (n *Names) takeIf(wanted func(string) bool) (name string, ok bool) {
	last := len(n.batches) - 1
	if last < 0 || n.err != nil || !wanted(n.batches[last].head) {
		return "", false
	}
	r := n.batches[last]
	name, n.batches = r.head, n.batches[:last]
	n.advance(r)
	return name, true
}

// Seek takes the names up to and including the given one, and reports whether that
// was among them. It calls passed, if that is set, with each of the others.
func (n *Names) Seek(name string, passed func(string) error) (found bool, err error) {
	for {
		next, ok := n.takeIf(func(next string) bool { return next <= name })
		if !ok || next == name {
			return ok, n.err
		}
		if passed != nil {
			if err := passed(next); err != nil {
				return false, err
			}
		}
	}
}

// Each takes all the names that are left, and calls f with each.
func (n *Names) Each(f func(string) error) error {
	for {
		name, ok := n.takeIf(func(string) bool { return true })
		if !ok {
			return n.err
		}
		if err := f(name); err != nil {
			return err
		}
	}
}

// Discard frees what n holds.
func (n *Names) Discard() { n.spilled.Discard() }

// EachName calls f with the name of each entry that dir has now, in order.
func EachName(dir *os.Root, f func(name string) error) error {
	var names Names
	defer names.Discard()
	if err := names.Read(dir); err != nil {
		return err
	}
	return names.Each(f)
}
