// Package record gives meaning to what a store keeps without knowing it: the
// record in each entry, and the keys by which packets are found by name. Both
// are stored formats, described in docs/store-format.md.
package record

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/store"
)

// A Record is what an entry's Meta holds.
type Record struct {
	// FullName is the root's name, or what plain chunks have before their number.
	FullName icn.Name `json:"full_name"`
	Chunks   bool     `json:"chunks,omitempty"`
	// Encrypted says that the manifests are. Layers say whether the data is.
	Encrypted bool  `json:"encrypted,omitempty"`
	Packets   int64 `json:"packets,omitempty"`
	// Layers are the root's, if it could be read. The entry's size and digest are
	// those of the data once that is decompressed. Of sealed data, [Item.Encode] stores
	// none of that.
	Layers manifest.Layers `json:"layers,omitempty"`
	// Traits are the root's, if it was made here.
	Traits manifest.Traits `json:"traits,omitempty"`
	// Files and Links count those of a snapshot.
	Files int64 `json:"files,omitempty"`
	Links int64 `json:"links,omitempty"`
	// Alone says that it was published here by itself. Otherwise it may be one of
	// the files of a folder.
	Alone bool `json:"alone,omitempty"`
	// Segments is set while the segments under that name, in order, are the whole
	// file. Metadata is then the hash of the RDR packet that says so.
	Segments icn.Name  `json:"segments,omitempty"`
	Metadata flic.Hash `json:"metadata,omitzero"`
	// Unchecked says that it was imported encrypted, and may lack packets.
	Unchecked bool `json:"unchecked,omitempty"`
	// KeyRetired says that the data key may have been given to more readers than this
	// version has, as it is an older one under a new root, or a later one was removed.
	KeyRetired bool `json:"key_retired,omitempty"`
	// Through lists the versions that its patch and the earlier patches in its chain start
	// from, newest first. An append has those of the version that it follows.
	Through []uint64 `json:"through,omitempty"`
	// Message is what the publisher says of the version. It is in no packet, and is never encrypted.
	Message string `json:"message,omitempty"`

	// The rest is for appending.
	Layout Layout `json:"layout,omitzero"`
	// Group is the name of the group that the root is encrypted for, if any.
	Group string `json:"group,omitempty"`
	// SumState is that of the data's running SHA-256, as package sha256 writes it.
	SumState []byte `json:"sum_state,omitempty"`
	// Frames is set beside SumState if the data is compressed.
	Frames *Frames `json:"frames,omitempty"`
	Peaks  []Peak  `json:"peaks,omitempty"`
}

// Frames is what an append needs to go on from compressed data. If that is sealed,
// so are PlainState and End.
type Frames struct {
	// RawSize is the size of the data, and PlainState the SumState of the file.
	RawSize    int64      `json:"raw_size"`
	PlainState []byte     `json:"plain_state"`
	End        frames.End `json:"end"`
}

// Seal returns f as it is stored for data that has the given cipher, which may be nil.
func (f Frames) Seal(stream *cipher.Stream) *Frames {
	if stream != nil {
		f.PlainState, f.End = stream.Seal(nil, cipher.State, f.PlainState), stream.Seal(nil, cipher.State, f.End)
	}
	return &f
}

// Open undoes [Frames.Seal].
func (f Frames) Open(stream *cipher.Stream) (_ *Frames, err error) {
	if stream == nil {
		return &f, nil
	}
	f.PlainState, err = stream.Open(nil, cipher.State, f.PlainState)
	if err == nil {
		f.End, err = stream.Open(nil, cipher.State, f.End)
	}
	return &f, err
}

// A Layout holds the publisher's choices, spelled as producer.Options has them.
type Layout struct {
	Dialect        string   `json:"dialect,omitempty"`
	PacketSize     int      `json:"packet_size,omitempty"`
	Naming         string   `json:"naming,omitempty"`
	ManifestNaming string   `json:"manifest_naming,omitempty"`
	Tree           string   `json:"tree,omitempty"`
	Chunker        string   `json:"chunker,omitempty"`
	Locators       []string `json:"locators,omitempty"`
	SHA512         bool     `json:"sha512,omitempty"`
	Grammar        Grammar  `json:"grammar,omitzero"`
}

// A Grammar is a producer.Grammar.
type Grammar struct {
	Fields        []string `json:"fields,omitempty"`
	GroupLocators []string `json:"group_locators,omitempty"`
	ProtocolFlags []string `json:"protocol_flags,omitempty"`
	Vendors       []Vendor `json:"vendors,omitempty"`
}

// IsZero reports whether g asks for nothing.
func (g Grammar) IsZero() bool {
	return len(g.Fields)+len(g.GroupLocators)+len(g.ProtocolFlags)+len(g.Vendors) == 0
}

// A Vendor is a producer.Vendor.
type Vendor struct {
	Enterprise uint32 `json:"enterprise"`
	Value      []byte `json:"value"`
	In         string `json:"in"`
}

// A Peak is a manifest above 2^Height consecutive appends, with the root that
// was the newest before the first of them.
type Peak struct {
	Before tree.Part `json:"before"`
	Top    tree.Part `json:"top"`
	Height int       `json:"height"`
}

// An Item is an entry that has been understood.
type Item struct {
	Record
	Entry *store.Entry
	Wire  icn.Wire
	Name  icn.Name
}

// Read decodes an entry.
func Read(e *store.Entry) (it *Item, err error) {
	it = &Item{Entry: e}
	if it.Wire, it.Name, err = icn.ParseName(e.Name); err == nil {
		err = json.Unmarshal(e.Meta, &it.Record)
	}
	if err != nil {
		return nil, fail.Verify("the catalogue entry of %v is malformed (%v); remove it and publish again", e, err)
	}
	return it, nil
}

// Encode returns the entry to store, with the record in it. Of sealed data it leaves out
// all that only readers may know.
func (it *Item) Encode() *store.Entry {
	if it.Layers.Has(manifest.Sealed) {
		entry := *it.Entry
		entry.Size, entry.SHA256 = -1, flic.Hash{}
		it = &Item{Record: it.Record, Entry: &entry}
		it.Layers, it.Traits = manifest.Sealed, 0
		it.Files, it.Links = 0, 0
	}
	it.Entry.Meta, _ = json.Marshal(&it.Record) // it holds nothing that can fail
	return it.Entry
}

// URI returns the one spelling by which a store knows a name.
func URI(w icn.Wire, name icn.Name) string {
	standard, _ := icn.Dialect(w, "standard") // every wire has it
	return standard.FormatName(name)
}

// Latest returns the newest version of a name, or nil if there is none.
func Latest(ctx context.Context, s *store.Store, w icn.Wire, name icn.Name) (*Item, error) {
	return readFound(s.Latest(ctx, URI(w, name)))
}

// Version returns one version of a name, or nil if there is none.
func Version(ctx context.Context, s *store.Store, w icn.Wire, name icn.Name, version uint64) (*Item, error) {
	return readFound(s.Version(ctx, URI(w, name), version))
}

// WithRoot returns the version of a name that has a given root, or nil if there is none.
func WithRoot(ctx context.Context, s *store.Store, uri string, root flic.Hash) (*Item, error) {
	for e, err := range s.History(ctx, uri) {
		if err == nil && e.Root == root {
			return Read(e)
		} else if err != nil && !errors.Is(err, flic.ErrVerify) {
			return nil, err
		}
	}
	return nil, nil
}

func readFound(e *store.Entry, err error) (*Item, error) {
	if errors.Is(err, flic.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return Read(e)
}

// Find returns the newest version of the name that a user gives, or the version
// that it ends in.
func Find(ctx context.Context, s *store.Store, uri string) (*Item, error) {
	w, name, err := icn.ParseName(uri)
	if err != nil {
		return nil, err
	}
	it, err := Latest(ctx, s, w, name)
	if parent, version, ok := SplitVersion(w.Profile(), name); ok && it == nil && err == nil {
		it, err = Version(ctx, s, w, parent, version)
	}
	if it == nil && err == nil {
		err = fail.ListStore.For(fail.NotExist("%s is not in the store", w.FormatName(name)))
	} else if err != nil {
		err = fmt.Errorf("%s: %w", w.FormatName(name), err)
	}
	return it, err
}

// FindVersion returns one version of the name that a user gives. With version 0 it is [Find].
func FindVersion(ctx context.Context, s *store.Store, uri string, version uint64) (*Item, error) {
	if version == 0 {
		return Find(ctx, s, uri)
	}
	w, name, err := icn.ParseName(uri)
	if err != nil {
		return nil, err
	}
	it, err := Version(ctx, s, w, name, version)
	if it == nil && err == nil {
		err = fail.ListStore.For(fail.NotExist("version %d of %s is not in the store", version, URI(w, name)))
	}
	return it, err
}

// SplitVersion takes apart the name of a root, or a name and a version.
func SplitVersion(p *icn.Profile, name icn.Name) (parent icn.Name, version uint64, ok bool) {
	if parent, version := naming.SplitRoot(p, name); version.Set {
		return parent, version.Value, true
	}
	parent, version, ok = p.SplitNumber(name, p.VersionType)
	return parent, version, ok && p.Discovery
}

// NameKey returns the alias of the packet that alone has a name.
func NameKey(w icn.Wire, name icn.Name) flic.Hash { return nameKey(w, name, 0) }

// ChunkKey is NameKey for one of an item's plain chunks. Where their names hold
// no version the key does, so that a name that was removed can be used again.
func (it *Item) ChunkKey(name icn.Name) flic.Hash {
	if it.Wire.Profile().Discovery {
		return NameKey(it.Wire, name)
	}
	return nameKey(it.Wire, name, it.Entry.Version)
}

// nameKey hashes something that begins as no packet does.
func nameKey(w icn.Wire, name icn.Name, version uint64) flic.Hash {
	var buf [256]byte
	key := append(append(buf[:0], w.Profile().Scheme...), ':')
	return sha256.Sum256(append(binary.AppendUvarint(key, version), name...))
}
