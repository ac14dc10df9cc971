package prior

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"io"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/memo"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
)

// A Version says which bytes of which snapshot a copy has.
type Version struct {
	// ID names the contents of the whole snapshot, and Size is the length of its stream.
	ID   flic.Hash
	Size int64
	// Signer is the id of the key that has stated the ID and the Frames.
	Signer flic.Hash
	// Ranges are what the copy's own stream takes from that one, in order. They begin at
	// the offset Head in the copy's. A copy of the whole has one range and no head.
	Ranges []span.Range
	Head   int64
	// Frames is the index of the whole stream's frames, if it has one.
	Frames []byte
}

// Equal reports whether two copies have the same stream.
func (v *Version) Equal(other *Version) bool {
	return !v.ID.IsZero() && v.ID == other.ID && v.Head == other.Head && slices.Equal(v.Ranges, other.Ranges)
}

// format changes whenever a memo of the last would be misread.
const format = 4

// A subject is that of a copy's memo.
type subject struct {
	Format int
	// Listing is the hash of the copy's listing, which is kept in another file.
	Listing uint64
	Version Version
	Switch  lastSwitch
}

func hashOf(listing *archive.Index) (uint64, error) {
	hash := xxh3.New()
	_, err := io.Copy(hash, listing.Tail())
	return hash.Sum64(), err
}

func (s subject) encode(listing *archive.Index) (_ io.Reader, err error) {
	s.Format = format
	if s.Listing, err = hashOf(listing); err != nil {
		return nil, err
	}
	var b bytes.Buffer
	return &b, gob.NewEncoder(&b).Encode(s)
}

// subjectOf returns the subject of m, if that is a memo of the listing.
func subjectOf(m *memo.Memo, listing *archive.Index) (s subject, ok bool) {
	if gob.NewDecoder(m.Subject()).Decode(&s) != nil || s.Format != format {
		return s, false
	}
	hash, err := hashOf(listing)
	return s, err == nil && hash == s.Listing
}

// A row is what is known of one file. Its path begins at the top of the copy.
type row struct {
	path string
	// sum is the XXH3 hash of the snapshot's file.
	sum uint64
	// stamp is the one that the local file last had.
	stamp steady.Stamp
	facts facts
}

// Facts are a set of statements about a local file.
type facts byte

const (
	// intact says that it had the snapshot's contents.
	intact facts = 1 << iota
	// trusted says that it still has them, on the disk, for as long as it has the stamp.
	trusted
	// exact says that it had the snapshot's executable bit and time too.
	exact
	// staged says that the last update has made it, and that the stamp is from before its switch.
	staged
)

func (f facts) has(wanted facts) bool { return f&wanted == wanted }

const valueSize = 8 + 1

func (r *row) addTo(w *memo.Writer) error {
	value := append(binary.BigEndian.AppendUint64(make([]byte, 0, valueSize), r.sum), byte(r.facts))
	return w.Add(&memo.Row{Path: r.path, Stamp: r.stamp, Value: value})
}

// rowOf decodes a row, which may be nil.
func rowOf(stored *memo.Row) (_ row, ok bool) {
	if stored == nil || len(stored.Value) != valueSize {
		return row{}, false
	}
	return row{path: stored.Path, stamp: stored.Stamp, sum: binary.BigEndian.Uint64(stored.Value), facts: facts(stored.Value[8])}, true
}
