// Package inspect describes a stored collection: its tree, how its packets are
// named, who signed it, and what the manifests cost.
package inspect

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// A report lists so many manifests, to such a depth. Its totals cover the rest too.
const maxListed, maxListedDepth = 10000, 500

// A Report describes one version of a name.
type Report struct {
	Name     string    `json:"name"`
	RootName string    `json:"root_name"`
	RootHash flic.Hash `json:"root_hash,omitzero"`
	// KeyID and Algorithm are what the root claims; they are not verified.
	KeyID      flic.Hash     `json:"key_id,omitzero"`
	Algorithm  icn.Algorithm `json:"algorithm,omitempty"`
	Encryption string        `json:"encryption,omitempty"`
	// Readers is set if the data is encrypted. Without the key of one, Size is then -1.
	Readers string    `json:"readers,omitempty"`
	Expiry  time.Time `json:"expiry,omitzero"`
	Size    int64     `json:"size"`
	SHA256  string    `json:"sha256,omitempty"`
	// DataSize is what the packets carry, which is Size unless that is Compressed.
	DataSize   int64     `json:"data_size"`
	Compressed bool      `json:"compressed,omitempty"`
	Snapshot   *Snapshot `json:"snapshot,omitempty"`

	// These count a repeated packet each time.
	DataPackets   int64 `json:"data_packets"`
	Manifests     int64 `json:"manifests"`
	WireBytes     int64 `json:"wire_bytes"`
	ManifestBytes int64 `json:"manifest_bytes"`
	LargestPacket int   `json:"largest_packet"`
	Depth         int   `json:"depth"`
	// Overhead is WireBytes less DataSize, as a share of DataSize.
	Overhead float64 `json:"overhead"`

	// Tree is nil without a manifest.
	Tree *Manifest `json:"tree,omitempty"`

	wire   icn.Wire
	path   []*Manifest // the listed manifests above the current packet
	listed int
}

// A Snapshot is what the trailer of one states.
type Snapshot struct {
	Files   int64 `json:"files"`
	Folders int64 `json:"folders"`
	Links   int64 `json:"links"`
	// Bytes is the sum of the files' sizes.
	Bytes int64 `json:"bytes"`
	Times bool  `json:"times"`
}

// A Manifest is one in the tree.
type Manifest struct {
	Hash         string        `json:"hash"`
	Name         string        `json:"name,omitempty"`
	PacketSize   int           `json:"packet_size"`
	Constructors []Constructor `json:"constructors,omitempty"`
	Locators     []string      `json:"locators,omitempty"`
	// Signer is the key that a manifest below the root claims to be signed by, as an
	// older root does.
	Signer flic.Hash `json:"signer,omitzero"`
	// Fields lists the optional ones, spelled as producer.Grammar has them.
	Fields  []string `json:"fields,omitempty"`
	Vendors []Vendor `json:"vendors,omitempty"`
	// Size is that of all the data below, and DataPackets and DataSize are for what
	// it points to directly.
	Size        int64 `json:"size"`
	DataPackets int   `json:"data_packets"`
	DataSize    int64 `json:"data_size"`

	Children []*Manifest `json:"children,omitempty"`
	// Unlisted counts the manifests below that are left out.
	Unlisted int64 `json:"unlisted,omitempty"`
}

// A Constructor is an NcDef.
type Constructor struct {
	ID       uint64   `json:"id"`
	Schema   string   `json:"schema"`
	Name     string   `json:"name,omitempty"`
	Locators []string `json:"locators,omitempty"`
	// Flags are its ProtocolFlags, in hex.
	Flags string `json:"protocol_flags,omitempty"`
}

// Inspect walks the whole of a collection, and so also checks it.
func Inspect(ctx context.Context, s *store.Store, name string, keyring keys.Keyring, identities []*keys.PrivateKey) (*Report, error) {
	it, err := record.Find(ctx, s, name)
	if err != nil {
		return nil, err
	}
	e := it.Entry
	r := &Report{Name: e.Name, RootName: it.Wire.FormatName(it.FullName), RootHash: e.Root, KeyID: e.KeyID, Size: e.Size, DataSize: e.Size, wire: it.Wire}
	r.SHA256 = hexOf(e.SHA256)
	if it.Chunks {
		err = r.addChunks(ctx, s, it)
	} else {
		err = r.addTree(ctx, s, it, keyring, identities)
	}
	if err != nil {
		return nil, err
	}
	if r.DataSize > 0 {
		r.Overhead = float64(r.WireBytes-r.DataSize) / float64(r.DataSize)
	}
	return r, nil
}

func (r *Report) addChunks(ctx context.Context, s *store.Store, it *record.Item) error {
	var d icn.Data
	return s.Packets(ctx, it.Entry, func(hash flic.Hash, packet []byte) error {
		if r.wire.ParseData(packet, &d) == nil && d.Type == icn.Blob && d.Name.HasPrefix(it.FullName) && hash != it.Metadata {
			r.addSigned(&d)
			r.count(packet, false)
		}
		return nil
	})
}

func (r *Report) addTree(ctx context.Context, s *store.Store, it *record.Item, keyring keys.Keyring, identities []*keys.PrivateKey) error {
	t, err := it.Open(ctx, s, keyring, identities)
	if err != nil {
		return err
	}
	defer t.Close()
	r.addSigned(&t.RootData)
	if e, err := manifest.ParseEnvelope(r.wire, t.RootData.Payload); err == nil && e.SecurityCtx != nil {
		r.Encryption = seal.Describe(r.wire, e)
	}
	if r.DataSize, err = t.Walk(walk.Options{Visit: r.visit}); err != nil {
		return fmt.Errorf("%s: %w", r.Name, err)
	}
	r.leave(1)
	r.Size = r.DataSize
	if t.Root().SubtreeDigest.Type == icn.SHA256 {
		r.SHA256 = hex.EncodeToString(t.Root().SubtreeDigest.Sum)
	}
	if err := r.addLayers(t); err != nil {
		return fmt.Errorf("%s: %w", r.Name, err)
	}
	return nil
}

// addLayers describes what a reader makes of the data.
func (r *Report) addLayers(t *record.Tree) error {
	layers := t.Root().Layers
	if layers.Has(manifest.Sealed) {
		lock, err := t.Lock()
		if err != nil {
			return err
		}
		r.Readers, r.Size, r.SHA256 = lock.Readers.String(), -1, ""
	}
	if layers.Framed() {
		plain, err := t.Frames()
		if errors.Is(err, flic.ErrDecrypt) {
			return nil // the rest is for readers
		} else if err != nil {
			return err
		}
		r.Size, r.SHA256 = plain.Size(), hexOf(plain.Sum())
		if plain.Cipher != nil {
			layers = manifest.Layers(plain.Cipher.Layers)
		}
	}
	r.Compressed = layers.Has(manifest.Compressed)
	if !layers.Has(manifest.Archive) {
		return nil
	}
	stream, err := t.Content()
	if err != nil {
		return err
	}
	index, err := archive.Open(stream, stream.Size())
	if err != nil {
		return err
	}
	totals := index.Totals()
	r.Snapshot = &Snapshot{totals.Files, totals.Dirs, totals.Links, totals.Bytes, layers.Has(manifest.ArchiveTimes)}
	return nil
}

// hexOf returns nothing for a digest that is not stated.
func hexOf(digest flic.Hash) string {
	if digest.IsZero() {
		return ""
	}
	return hex.EncodeToString(digest[:])
}

func (r *Report) addSigned(d *icn.Data) {
	r.Algorithm = d.Signature.Algorithm
	if d.Expiry != 0 {
		r.Expiry = time.UnixMilli(int64(min(d.Expiry, lastExpiry))).UTC()
	}
}

// lastExpiry is the end of the year 9999, past which JSON has no dates.
const lastExpiry = 253402300799000

func (r *Report) count(packet []byte, isManifest bool) {
	r.WireBytes += int64(len(packet))
	r.LargestPacket = max(r.LargestPacket, len(packet))
	if isManifest {
		r.Manifests++
		r.ManifestBytes += int64(len(packet))
	} else {
		r.DataPackets++
	}
}

// leave closes the listed manifests from some depth down.
func (r *Report) leave(depth int) {
	for last := len(r.path) - 1; last >= max(depth, 1); last-- {
		r.path[last-1].Size += r.path[last].Size
		r.path = r.path[:last]
	}
}

func (r *Report) visit(v *walk.Visit) error {
	r.count(v.Packet, v.Node != nil)
	r.Depth = max(r.Depth, v.Depth)
	if v.Depth == 0 {
		r.Tree = r.describe(v)
		r.path = []*Manifest{r.Tree}
		return nil
	}
	r.leave(v.Depth)
	parent, direct := r.path[len(r.path)-1], len(r.path) == v.Depth
	size := int64(len(v.Data.Payload))
	switch {
	case v.Node == nil:
		parent.Size += size
		if direct {
			parent.DataPackets++
			parent.DataSize += size
		}
	case !direct || r.listed >= maxListed || v.Depth > maxListedDepth:
		parent.Unlisted++
	default:
		child := r.describe(v)
		parent.Children, r.path = append(parent.Children, child), append(r.path, child)
	}
	return nil
}

func (r *Report) describe(v *walk.Visit) *Manifest {
	r.listed++
	m := &Manifest{Hash: v.Digest.String(), Name: r.uri(v.Data.Name), PacketSize: len(v.Packet), Locators: r.uris(v.Node.Locators)}
	for _, def := range v.Node.NcDefs {
		m.Constructors = append(m.Constructors, Constructor{def.ID, def.Schema.String(), r.uri(def.Name), r.uris(def.Locators), hex.EncodeToString(def.Flags)})
	}
	for _, g := range v.Node.Groups {
		m.Locators = append(m.Locators, r.uris(g.Locators)...)
	}
	m.Locators, m.Fields, m.Vendors = slices.Compact(m.Locators), optionalFields(v.Node, v.Depth), vendorsOf(v.Node)
	if v.Depth > 0 && v.Data.Signature.Algorithm.Keyed() {
		m.Signer = trust.SignerID(r.wire, v.Data)
	}
	return m
}

func (r *Report) uri(name icn.Name) string {
	if len(name) == 0 {
		return ""
	}
	return r.wire.FormatName(name)
}

func (r *Report) uris(links []icn.Link) (list []string) {
	for _, l := range links {
		list = append(list, r.wire.FormatName(l.Name))
	}
	return list
}
