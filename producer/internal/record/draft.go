package record

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/store"
)

// maxPrefixes is how many prefixes one publication may have registered.
const maxPrefixes = 256

// A Draft is a version whose packets are still being written, whether they
// are made here or copied from elsewhere. Readers see nothing of it yet.
type Draft struct {
	*Item
	// Writer stores the packets. Whoever made the draft opens and closes it.
	Writer   *store.Writer
	prefixes []icn.Name
}

// NewDraft begins the given version of a name.
func NewDraft(w icn.Wire, name icn.Name, version uint64) *Draft {
	d := &Draft{Item: &Item{Wire: w, Name: name, Entry: &store.Entry{
		Name: URI(w, name), Version: version, Size: -1, Created: time.Now().UTC().Truncate(time.Second),
	}}}
	d.AddPrefix(name)
	return d
}

// AddPrefix has Interests under name routed to the store.
func (d *Draft) AddPrefix(name icn.Name) {
	if len(name) > 0 && len(d.prefixes) < maxPrefixes && !slices.ContainsFunc(d.prefixes, name.HasPrefix) {
		d.prefixes = append(d.prefixes, slices.Clone(name))
		d.Entry.Prefixes = append(d.Entry.Prefixes, URI(d.Wire, name))
	}
}

// AddPrefixesOf adds every prefix and locator that a manifest names.
func (d *Draft) AddPrefixesOf(n *manifest.Node) {
	addLinks := func(links []icn.Link) {
		for _, l := range links {
			d.AddPrefix(l.Name)
		}
	}
	addLinks(n.Locators)
	for _, def := range n.NcDefs {
		d.AddPrefix(def.Name)
		addLinks(def.Locators)
	}
	for _, g := range n.Groups {
		addLinks(g.Locators)
		for _, pointer := range g.Pointers {
			if pointer.Link != nil {
				d.AddPrefix(pointer.Link.Name)
			}
		}
	}
}

// Inherit keeps the packets and the prefixes of old.
func (d *Draft) Inherit(old *Item) error {
	for _, uri := range old.Entry.Prefixes {
		if name, err := old.Wire.ParseName(uri); err == nil {
			d.AddPrefix(name)
		}
	}
	d.Packets += old.Packets
	return d.Writer.Inherit(old.Entry)
}

// Put stores a packet of the tree. Key is the start of the digest that points
// to it, and name is set if no other packet has the same.
func (d *Draft) Put(packet []byte, hash, key flic.Hash, name icn.Name) error {
	aliases := make([]flic.Hash, 0, 2)
	if key != hash {
		aliases = append(aliases, key)
	}
	if len(name) > 0 {
		aliases = append(aliases, NameKey(d.Wire, name))
	}
	d.Packets++
	return d.Writer.Put(hash, packet, aliases...)
}

// PutBuilt is the [tree.Sink] of a draft. FLIC-07 §3.3.3 lets a segment id stand for
// only one packet, so it refuses one whose name any version has given to another.
func (d *Draft) PutBuilt(p *tree.Packet) error {
	if p.Bytes == nil {
		return d.keep(p)
	}
	if p.ByContent {
		other, err := d.Writer.Get(NameKey(d.Wire, p.Name))
		if err != nil {
			return err
		}
		if other != nil && !bytes.Equal(d.Wire.Hashed(other), d.Wire.Hashed(p.Bytes)) {
			return tree.ErrNameTaken
		}
	}
	return d.Put(p.Bytes, p.Hash, p.Key, p.Name)
}

// keep makes a packet of an earlier version part of the draft. It reads the packet only
// if the writer cannot take it from the version that it builds on.
func (d *Draft) keep(p *tree.Packet) error {
	kept, err := d.Writer.Keep(p.Hash)
	if kept && len(p.Name) > 0 {
		kept, err = d.Writer.Keep(NameKey(d.Wire, p.Name))
	}
	if kept || err != nil {
		d.Packets++
		return err
	}
	packet, err := d.Writer.Get(p.Hash)
	if packet == nil {
		return cmp.Or(err, fail.VerifyStore.For(fail.Verify("a packet of the last version is damaged or missing")))
	}
	return d.Put(packet, p.Hash, p.Key, p.Name)
}

// PutKeys stores the key and the certificates by which readers check the root.
func (d *Draft) PutKeys(packets []trust.KeyPacket) error {
	for _, k := range packets {
		var aliases []flic.Hash
		for _, name := range k.Names {
			aliases = append(aliases, NameKey(d.Wire, name))
			d.AddPrefix(name)
		}
		if err := d.Writer.Put(icn.Hash(d.Wire, k.Packet), k.Packet, aliases...); err != nil {
			return err
		}
	}
	return nil
}

// OfferSegments records that the segments under a root are the whole file, if
// they are, and if nothing is meant to be hidden.
func (d *Draft) OfferSegments(root *manifest.Node) {
	hidden := d.Encrypted || d.Layers.Has(manifest.Sealed)
	if d.Wire.Profile().Discovery && !hidden && root.NumbersData() {
		d.Segments = slices.Clone(root.NcDefs[0].Name)
	}
}

// metadataName is that of the RDR packet that leads to d.Segments.
func (d *Draft) metadataName() icn.Name {
	profile := d.Wire.Profile()
	return profile.Numbered(naming.Versioned(profile, profile.Keyword(d.Name, naming.Metadata), d.Entry.Version), profile.SegmentType, 0)
}

// NewMetadata returns that packet, or nil if there are no segments or it has no room.
// It is signed where there is a signer, and room.
func (d *Draft) NewMetadata(signer *trust.Signer, packetSize int) (packet []byte, err error) {
	if d.Segments == nil {
		return nil, nil
	}
	profile := d.Wire.Profile()
	data := tree.Data(d.Wire, d.metadataName(), 0, true)
	data.Payload, data.Last = profile.TLV.Append(nil, profile.NameType, d.Segments), icn.Some(0)
	if signer != nil && signer.MaxPlainSize(&data) <= packetSize {
		packet, err = signer.AppendPlain(nil, &data)
	} else {
		packet, err = d.Wire.AppendData(nil, &data, nil)
	}
	if err != nil || len(packet) > packetSize {
		return nil, err
	}
	return packet, nil
}

// PutMetadata stores what NewMetadata has returned.
func (d *Draft) PutMetadata(packet []byte) error {
	if packet == nil {
		return nil
	}
	d.Metadata = icn.Hash(d.Wire, packet)
	return d.Writer.Put(d.Metadata, packet, NameKey(d.Wire, d.metadataName()))
}
