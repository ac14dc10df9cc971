package folder

import (
	"encoding/binary"

	"github.com/flic-icn/flic/internal/base/field"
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
	r := field.NewReader(stored.Value)
	b := r.Fixed(noteBytes)
	n := note{offset: int64(r.Uvarint()), modTime: int64(r.Uvarint()), sum: r.Uvarint()}
	if r.Failed() {
		return note{}, false
	}
	n.state = state{kind: archive.Kind(b[0]), privacy: archive.Privacy(b[1]), target: string(r.Rest()), stamp: stored.Stamp}
	n.proof, n.lenient = proof(b[2]), b[3] != 0
	return n, true
}
