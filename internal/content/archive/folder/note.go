package folder

import (
	"encoding/binary"

	"github.com/flic-icn/flic/internal/base/memo"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
)

// A note is what a walk knows of an entry that it has packed.
type note struct {
	state
	// offset is where the entry begins in the stream.
	offset int64
	// modTime is the entry's, in nanoseconds, or 0. A folder's state does not cover it.
	modTime int64
	proof   proof
	// sum is a hash of the contents, if those are proved by it.
	sum uint64
	// lenient says that the screen was, when it saw the contents.
	lenient bool
}

// beginNote returns a note of what Lstat has said of an item.
func beginNote(it *Item) note {
	n := note{state: stateOf(it)}
	if !it.ModTime.IsZero() {
		n.modTime = it.ModTime.UnixNano()
	}
	return n
}

// A state is all that Lstat says of an entry and that must not change during a walk.
type state struct {
	kind    archive.Kind
	privacy archive.Privacy
	target  string
	// stamp is zero for a folder, whose stamp also changes with what is excluded.
	stamp steady.Stamp
}

func stateOf(it *Item) state {
	s := state{kind: it.Kind, privacy: it.Privacy, target: it.Target}
	if it.Kind != archive.Dir {
		s.stamp = steady.StampOf(it.Info)
	}
	return s
}

// A proof is a way to tell that a file still has the contents that are in the stream.
type proof byte

const (
	noContents proof = iota // it is no file, or was left out
	byStamp                 // any write would change its stamp
	bySum                   // it must be read again
)

// In a memo, the value of a note is a byte each for its kind, privacy, proof and
// leniency, then its three numbers as varints, and then its target.
const noteBytes = 4

func (n *note) appendValue(b []byte) []byte {
	var lenient byte
	if n.lenient {
		lenient = 1
	}
	b = append(b, byte(n.kind), byte(n.privacy), byte(n.proof), lenient)
	for _, number := range [...]uint64{uint64(n.offset), uint64(n.modTime), n.sum} {
		b = binary.AppendUvarint(b, number)
	}
	return append(b, n.target...)
}

func parseNote(stored *memo.Note) (_ note, ok bool) {
	b := stored.Value
	if len(b) < noteBytes {
		return note{}, false
	}
	var numbers [3]uint64
	rest := b[noteBytes:]
	for i := range numbers {
		number, size := binary.Uvarint(rest)
		if size <= 0 {
			return note{}, false
		}
		numbers[i], rest = number, rest[size:]
	}
	return note{
		state: state{kind: archive.Kind(b[0]), privacy: archive.Privacy(b[1]), target: string(rest), stamp: stored.Stamp},
		proof: proof(b[2]), lenient: b[3] != 0,
		offset: int64(numbers[0]), modTime: int64(numbers[1]), sum: numbers[2],
	}, true
}
