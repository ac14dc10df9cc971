package fetch

import (
	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
)

// An Archive is a face to plain files, where no program finds a packet by its name or its
// hash. It is sent Interests only for the Requests that Start is given. For the packets of
// a Sequence it is told where in their tree they lie. It is for this module's web folders.
//
// An Archive loses nothing, so it is asked only once. If it cannot answer, Receive fails,
// with an error that names the source, and the face is dialled again.
type Archive interface {
	face.Face
	// Find asks for packets, which Receive then returns. It does not wait.
	Find([]Lookup)
	// Doubt says that a packet from this source was none that had been asked for. The
	// source's later faces must check each against its Lookup, and fail if it is wrong.
	// Doubt reports whether that is news.
	Doubt() bool
	// Advanced reports whether the face has come nearer to an answer since the last call,
	// by reading through what lies before it.
	Advanced() bool
}

// A Lookup asks an Archive for one packet.
type Lookup struct {
	Position
	// Hash is the start of the packet's digest, which is of the type HashType.
	Hash     flic.Hash
	HashType icn.HashType
}

// A Position says where in a tree a packet lies, and how much will be read from there on.
type Position struct {
	// The packet is what pointer number Index of Parent leads to, counted through all its groups.
	Parent *Manifest
	Index  int
	// Size is that of the data at and below the packet. Ahead is how many bytes of data are
	// wanted from there, without a break. Either is 0 if it is not known.
	Size, Ahead int64
}

// A Manifest is one that a walk has opened. It is never changed.
type Manifest struct {
	// Lookup leads to the manifest itself. A root has no Parent, and has a Name instead.
	Lookup
	Name icn.Name
}

// HasArchive reports whether any source may be an Archive, so that Sequences need a Position.
func (f *Fetcher) HasArchive() bool { return f.hasArchive }

// lookUp gathers for an Archive the Lookups of n packets of q.
func (s *source) lookUp(q *Sequence, first, n int) {
	for i := first; i < first+n; i++ {
		l := Lookup{Position: q.Position, Hash: q.Digests[i].Key(), HashType: q.Digests[i].Type}
		l.Index += i
		l.Ahead = max(min(l.Ahead, 1), l.Ahead-int64(i)*l.Size)
		s.lookups = append(s.lookups, l)
	}
}

// postLookups gives an Archive what lookUp has gathered.
func (s *source) postLookups() {
	if len(s.lookups) > 0 {
		s.status.archive.Find(s.lookups)
		s.lookups = s.lookups[:0]
	}
}

// doubt has an Archive asked again for all that is in flight, since it is not known which
// request a wrong packet was meant for.
func (s *source) doubt() {
	if s.status.archive != nil && s.status.archive.Doubt() {
		s.conn.redial()
	}
}

// recordAdvance puts off the timeout while an Archive is on its way to an answer.
func (f *Fetcher) recordAdvance(s *source) {
	if s.status.archive != nil && s.status.archive.Advanced() {
		f.putOffTimeouts()
	}
}

// putOffTimeouts starts every timeout afresh, as an answer would.
func (f *Fetcher) putOffTimeouts() {
	f.progress = f.waited
	for c := range f.clients.all {
		c.progress = f.waited
	}
}
