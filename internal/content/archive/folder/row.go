package folder

import (
	"encoding/binary"

	"github.com/flic-icn/flic/internal/base/field"
	"github.com/flic-icn/flic/internal/base/memo"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
)

// A row is what a walk knows of an entry that it has packed.
type row struct {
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

// beginRow returns a row that holds what Lstat has said of an item.
func beginRow(it *Item) row {
	r := row{state: stateOf(it)}
	if !it.ModTime.IsZero() {
		r.modTime = it.ModTime.UnixNano()
	}
	return r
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

// In a memo, the value of a row is a byte each for its kind, privacy, proof and
// leniency, then its three numbers as varints, and then its target.
const rowBytes = 4

func (r *row) appendValue(b []byte) []byte {
	var lenient byte
	if r.lenient {
		lenient = 1
	}
	b = append(b, byte(r.kind), byte(r.privacy), byte(r.proof), lenient)
	for _, number := range [...]uint64{uint64(r.offset), uint64(r.modTime), r.sum} {
		b = binary.AppendUvarint(b, number)
	}
	return append(b, r.target...)
}

func parseRow(stored *memo.Row) (_ row, ok bool) {
	in := field.NewReader(stored.Value)
	b := in.Fixed(rowBytes)
	r := row{offset: int64(in.Uvarint()), modTime: int64(in.Uvarint()), sum: in.Uvarint()}
	if in.Failed() {
		return row{}, false
	}
	r.state = state{kind: archive.Kind(b[0]), privacy: archive.Privacy(b[1]), target: string(in.Rest()), stamp: stored.Stamp}
	r.proof, r.lenient = proof(b[2]), b[3] != 0
	return r, true
}
