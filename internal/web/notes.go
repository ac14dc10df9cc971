package web

import (
	"bytes"
	"slices"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/web/format"
)

// maxNotes is several times as many manifests as a walk has open.
const maxNotes = 2048

// A note says where the children of a manifest lie.
type note struct {
	head     *head
	path     string // of the file that it came from
	children []format.Location
}

// A record is where one packet lies.
type record struct {
	extent
	head    *head
	section extent // that it lies in
	noted   bool
}

// notes holds those of the manifests that were read last, by their hashes.
type notes struct {
	cache *lru.Cache[flic.Hash, *note]
	// The last to be used is kept apart, since its children come together.
	parent *fetch.Manifest
	last   *note
}

func newNotes() notes {
	cache, _ := lru.New[flic.Hash, *note](maxNotes) // only a size under 1 fails
	return notes{cache: cache}
}

// of returns the note of a manifest, or nil if it is not at hand.
func (n *notes) of(m *fetch.Manifest) *note {
	if m != n.parent || n.last == nil {
		n.parent = m
		n.last, _ = n.cache.Get(m.Hash)
	}
	return n.last
}

// find returns the record at a position, if a note that is at hand leads to it.
func (n *notes) find(at *fetch.Position) (_ record, ok bool) {
	parent := n.of(at.Parent)
	if parent == nil || at.Index >= len(parent.children) {
		return record{}, false
	}
	child := parent.children[at.Index]
	section, ok := parent.head.sections[child.Section]
	from := section.from + int64(child.Offset)
	r := record{extent{section.bundle, from, from + int64(child.Length)}, parent.head, section, child.Noted}
	return r, ok && r.to <= section.to
}

// locate returns the record at a position. The walk may have had the manifests above it from
// elsewhere, and their notes are then read first, from the top down.
func (a *archive) locate(at *fetch.Position) (record, error) {
	var unread []*fetch.Manifest
	for m := at.Parent; m != nil && a.notes.of(m) == nil; m = m.Parent {
		unread = append(unread, m)
	}
	for _, m := range slices.Backward(unread) {
		if err := a.readNote(m); err != nil {
			return record{}, err
		}
	}
	return a.follow(at)
}

// follow is locate where the parent's note is at hand.
func (a *archive) follow(at *fetch.Position) (record, error) {
	r, ok := a.notes.find(at)
	if !ok {
		return r, a.blame(a.notes.of(at.Parent).path, errFalseNote)
	}
	return r, nil
}

var errFalseNote = fail.Verify("a note in it leads nowhere")

// readNote puts at hand the note of a root, or of a manifest whose parent's note is.
func (a *archive) readNote(m *fetch.Manifest) error {
	if m.Parent == nil {
		return a.readRootNote(m)
	}
	r, err := a.follow(&m.Position)
	if err != nil {
		return err
	}
	if !r.noted {
		return a.blame(a.notes.of(m.Parent).path, errFalseNote)
	}
	data, err := a.read(r, []fetch.Lookup{m.Lookup})
	if err == nil {
		_, err = a.unwrap(&m.Lookup, r, data, true)
	}
	return err
}

func (a *archive) readRootNote(root *fetch.Manifest) error {
	name, _ := naming.SplitRoot(a.wire.Profile(), root.Name)
	h, err := a.headOf(name)
	if err != nil {
		return err
	}
	if h != nil {
		for _, v := range h.Versions {
			children, packet, err := format.ParseNoted(v.Root)
			if err == nil && icn.Hash(a.wire, packet) == root.Hash {
				a.notes.cache.Add(root.Hash, &note{h, h.path, children})
				return nil
			}
		}
	}
	return fail.SourceFailed("%s does not have this version", a.url)
}

// unwrap returns the packet in the data of a record, and keeps its note if it has one.
func (a *archive) unwrap(l *fetch.Lookup, r record, data []byte, check bool) (packet []byte, err error) {
	packet = data
	var children []format.Location
	if r.noted {
		children, packet, err = format.ParseNoted(data)
	}
	// No pointer is shorter than a hash, which bounds what a note can have kept in memory.
	wrong := err != nil || len(children)*len(l.Hash) > len(packet)
	if wrong || check && !a.isRight(l, packet) {
		return nil, a.blame(r.bundle.Path(), fail.TryAnotherSource.For(fail.Verify("the packet at byte %d has the wrong hash", r.from)))
	}
	if r.noted {
		a.notes.cache.Add(l.Hash, &note{r.head, r.bundle.Path(), children})
	}
	return packet, nil
}

func (a *archive) isRight(l *fetch.Lookup, packet []byte) bool {
	return a.wire.ParseData(packet, new(icn.Data)) == nil && bytes.HasPrefix(l.HashType.AppendSum(nil, a.wire.Hashed(packet)), l.Hash[:])
}
