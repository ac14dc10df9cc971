// Package compare finds what differs between two files, or between the streams of two snapshots.
// It reads each once, from start to end, and compares every byte.
package compare

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/flic-icn/flic/internal/content/archive"
)

// A Kind says what has become of a path.
type Kind string

// The kinds of change.
const (
	Added   Kind = "added"
	Changed Kind = "changed"
	Removed Kind = "removed"
)

// A Change is one entry that differs.
type Change struct {
	Kind Kind
	Path string
}

const blockSize = 64 << 10

// Files reports whether two streams hold the same bytes.
func Files(a, b io.Reader) (same bool, _ error) { return equal(a, b, make([]byte, 2*blockSize)) }

// equal compares two streams, each in one half of a buffer.
func equal(a, b io.Reader, buffer []byte) (bool, error) {
	for {
		blockA, errA := readBlock(a, buffer[:blockSize])
		blockB, errB := readBlock(b, buffer[blockSize:])
		switch {
		case errA != nil || errB != nil:
			return false, errors.Join(errA, errB)
		case !bytes.Equal(blockA, blockB):
			return false, nil
		case len(blockA) < blockSize:
			return true, nil
		}
	}
}

// readBlock fills a block, unless the stream ends first.
func readBlock(r io.Reader, block []byte) ([]byte, error) {
	n, err := io.ReadFull(r, block)
	if err == io.EOF || err == io.ErrUnexpectedEOF {
		err = nil
	}
	return block[:n], err
}

// A side is one of two snapshots, at its next entry, which is nil at the end.
type side struct {
	*archive.Reader
	entry *archive.Entry
}

func (s *side) advance() (err error) {
	s.entry, err = s.Next()
	if errors.Is(err, io.EOF) {
		s.entry, err = nil, nil
	}
	return err
}

// Snapshots calls found for each entry that differs, in the order of the streams, until it returns false.
func Snapshots(oldStream, newStream io.Reader, found func(Change) bool) error {
	before := &side{Reader: archive.NewReader(bufio.NewReaderSize(oldStream, blockSize))}
	defer before.Discard()
	after := &side{Reader: archive.NewReader(bufio.NewReaderSize(newStream, blockSize))}
	defer after.Discard()
	buffer := make([]byte, 2*blockSize)

	err := errors.Join(before.advance(), after.advance())
	for err == nil && (before.entry != nil || after.entry != nil) {
		var change Change
		order := orderOf(before.entry, after.entry)
		switch {
		case order < 0:
			change = Change{Removed, before.entry.Path}
			err = before.advance()
		case order > 0:
			change = Change{Added, after.entry.Path}
			err = after.advance()
		default:
			change, err = compareEntries(before, after, buffer)
		}
		if change.Kind != "" && !found(change) {
			return nil
		}
	}
	return err
}

// orderOf says which of two entries comes first in a stream. Nil comes last.
func orderOf(a, b *archive.Entry) int {
	switch {
	case a == nil:
		return 1
	case b == nil:
		return -1
	case a.Path == b.Path:
		return 0
	}
	return slices.Compare(strings.Split(a.Path, "/"), strings.Split(b.Path, "/"))
}

// compareEntries takes both sides past an entry that they share. The change is zero if there is none.
func compareEntries(before, after *side, buffer []byte) (change Change, err error) {
	a, b := before.entry, after.entry
	// A folder's time follows from what it holds.
	sameTime := a.Kind == archive.Dir || a.ModTime.IsZero() || b.ModTime.IsZero() || a.ModTime.Equal(b.ModTime)
	same := sameTime && a.Kind == b.Kind && a.Privacy == b.Privacy && a.Size == b.Size && a.Target == b.Target
	if same && a.Size > 0 {
		same, err = equal(before, after, buffer)
		if err != nil {
			return change, err
		}
	}
	if !same {
		change = Change{Changed, b.Path}
	}
	return change, errors.Join(before.advance(), after.advance())
}
