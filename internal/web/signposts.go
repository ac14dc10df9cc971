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

// maxSignposts is several times as many manifests as a walk has open.
const maxSignposts = 2048

// A signpost says where the children of a manifest lie.
type signpost struct {
	head     *head
	path     string // of the file that it came from
	children []format.Location
}

// A record is where one packet lies.
type record struct {
	extent
	head       *head
	section    extent // that it lies in
	isManifest bool
}

// signposts holds those of the manifests that were read last, by their hashes.
type signposts struct {
	cache *lru.Cache[flic.Hash, *signpost]
	// The last to be used is kept apart, since its children come together.
	parent *fetch.Manifest
	last   *signpost
}

func newSignposts() signposts {
	cache, _ := lru.New[flic.Hash, *signpost](maxSignposts) // only a size under 1 fails
	return signposts{cache: cache}
}

// of returns the signpost of a manifest, or nil if it is not at hand.
func (s *signposts) of(m *fetch.Manifest) *signpost {
	if m != s.parent || s.last == nil {
		s.parent = m
		s.last, _ = s.cache.Get(m.Hash)
	}
	return s.last
}

// find returns the record at a position, if a signpost that is at hand leads to it.
func (s *signposts) find(at *fetch.Position) (_ record, ok bool) {
	parent := s.of(at.Parent)
	if parent == nil || at.Index >= len(parent.children) {
		return record{}, false
	}
	child := parent.children[at.Index]
	section, ok := parent.head.sections[child.Section]
	from := section.from + int64(child.Offset)
	r := record{extent{section.bundle, from, from + int64(child.Length)}, parent.head, section, child.IsManifest}
	return r, ok && r.to <= section.to
}

// locate returns the record at a position. The walk may have had the manifests above it from
// elsewhere, and their signposts are then read first, from the top down.
func (a *archive) locate(at *fetch.Position) (record, error) {
	var unread []*fetch.Manifest
	for m := at.Parent; m != nil && a.signposts.of(m) == nil; m = m.Parent {
		unread = append(unread, m)
	}
	for _, m := range slices.Backward(unread) {
		if err := a.readSignpost(m); err != nil {
			return record{}, err
		}
	}
	return a.follow(at)
}

// follow is locate where the parent's signpost is at hand.
func (a *archive) follow(at *fetch.Position) (record, error) {
	r, ok := a.signposts.find(at)
	if !ok {
		return r, a.blame(a.signposts.of(at.Parent).path, errFalseSignpost)
	}
	return r, nil
}

var errFalseSignpost = fail.Verify("a signpost in it leads nowhere")

// readSignpost puts at hand the signpost of a root, or of a manifest whose parent's signpost is.
func (a *archive) readSignpost(m *fetch.Manifest) error {
	if m.Parent == nil {
		return a.readRootSignpost(m)
	}
	r, err := a.follow(&m.Position)
	if err != nil {
		return err
	}
	if !r.isManifest {
		return a.blame(a.signposts.of(m.Parent).path, errFalseSignpost)
	}
	data, err := a.read(r, []fetch.Lookup{m.Lookup})
	if err == nil {
		_, err = a.unwrap(&m.Lookup, r, data, true)
	}
	return err
}

func (a *archive) readRootSignpost(root *fetch.Manifest) error {
	name, _ := naming.SplitRoot(a.wire.Profile(), root.Name)
	h, err := a.headOf(name)
	if err != nil {
		return err
	}
	if h != nil {
		for _, v := range h.Versions {
			children, packet, err := format.ParseManifestRecord(v.Root)
			if err == nil && icn.Hash(a.wire, packet) == root.Hash {
				a.signposts.cache.Add(root.Hash, &signpost{h, h.path, children})
				return nil
			}
		}
	}
	return fail.SourceFailed("%s does not have this version", a.url)
}

// unwrap returns the packet in the data of a record, and keeps its signpost if it has one.
func (a *archive) unwrap(l *fetch.Lookup, r record, data []byte, check bool) (packet []byte, err error) {
	packet = data
	var children []format.Location
	if r.isManifest {
		children, packet, err = format.ParseManifestRecord(data)
	}
	// No pointer is shorter than a hash, which bounds what a signpost can have kept in memory.
	wrong := err != nil || len(children)*len(l.Hash) > len(packet)
	if wrong || check && !a.isRight(l, packet) {
		return nil, a.blame(r.bundle.Path(), fail.TryAnotherSource.For(fail.Verify("the packet at byte %d has the wrong hash", r.from)))
	}
	if r.isManifest {
		a.signposts.cache.Add(l.Hash, &signpost{r.head, r.bundle.Path(), children})
	}
	return packet, nil
}

func (a *archive) isRight(l *fetch.Lookup, packet []byte) bool {
	return a.wire.ParseData(packet, new(icn.Data)) == nil && bytes.HasPrefix(l.HashType.AppendSum(nil, a.wire.Hashed(packet)), l.Hash[:])
}
