package producer

import (
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// maxPrefixes is how many prefixes one publication may have registered.
const maxPrefixes = 256

// A pending item is one whose packets are still being written, whether they are
// made here or copied from elsewhere.
type pending struct {
	*record.Item
	writer   *store.Writer
	prefixes []icn.Name
}

func newPending(w icn.Wire, name icn.Name, version uint64) pending {
	d := pending{Item: &record.Item{Wire: w, Name: name, Entry: &store.Entry{
		Name: record.URI(w, name), Version: version, Size: -1, Created: time.Now().UTC().Truncate(time.Second),
	}}}
	d.addPrefix(name)
	return d
}

// addPrefix has Interests under name routed to the store.
func (d *pending) addPrefix(name icn.Name) {
	if len(name) > 0 && len(d.prefixes) < maxPrefixes && !slices.ContainsFunc(d.prefixes, name.HasPrefix) {
		d.prefixes = append(d.prefixes, slices.Clone(name))
		d.Entry.Prefixes = append(d.Entry.Prefixes, record.URI(d.Wire, name))
	}
}

// addPrefixesOf adds every prefix and locator that a manifest names.
func (d *pending) addPrefixesOf(n *manifest.Node) {
	addLinks := func(links []icn.Link) {
		for _, l := range links {
			d.addPrefix(l.Name)
		}
	}
	addLinks(n.Locators)
	for _, def := range n.NcDefs {
		d.addPrefix(def.Name)
		addLinks(def.Locators)
	}
	for _, g := range n.Groups {
		addLinks(g.Locators)
		for _, p := range g.Pointers {
			if p.Link != nil {
				d.addPrefix(p.Link.Name)
			}
		}
	}
}

// inherit keeps the packets and the prefixes of old.
func (d *pending) inherit(old *record.Item) error {
	for _, uri := range old.Entry.Prefixes {
		if name, err := old.Wire.ParseName(uri); err == nil {
			d.addPrefix(name)
		}
	}
	d.Packets += old.Packets
	return d.writer.Inherit(old.Entry)
}

// put stores a packet of the tree. Key is the start of the digest that points
// to it, and name is set if no other packet has the same.
func (d *pending) put(packet []byte, hash, key flic.Hash, name icn.Name) error {
	aliases := make([]flic.Hash, 0, 2)
	if key != hash {
		aliases = append(aliases, key)
	}
	if len(name) > 0 {
		aliases = append(aliases, record.NameKey(d.Wire, name))
	}
	d.Packets++
	return d.writer.Put(hash, packet, aliases...)
}

func (d *pending) putKeys(packets []trust.KeyPacket) error {
	for _, k := range packets {
		var aliases []flic.Hash
		for _, name := range k.Names {
			aliases = append(aliases, record.NameKey(d.Wire, name))
			d.addPrefix(name)
		}
		if err := d.writer.Put(icn.Hash(d.Wire, k.Packet), k.Packet, aliases...); err != nil {
			return err
		}
	}
	return nil
}

// offerSegments notes that the segments under a root are the whole file, if
// they are, and if nothing is meant to be hidden.
func (d *pending) offerSegments(root *manifest.Node) {
	if d.Wire.Profile().Discovery && !d.Encrypted && root.Recipe != nil && len(root.NcDefs) > 0 && root.NcDefs[0].Schema == manifest.Segmented {
		d.Segments = slices.Clone(root.NcDefs[0].Name)
	}
}

// putMetadata stores the RDR packet that leads to d.Segments, if there are any.
// It is signed where there is a signer, and room.
func (d *pending) putMetadata(signer *trust.Signer, packetSize int) (err error) {
	if d.Segments == nil {
		return nil
	}
	p := d.Wire.Profile()
	name := p.Numbered(naming.Versioned(p, p.Keyword(d.Name, naming.Metadata), d.Entry.Version), p.SegmentType, 0)
	data := tree.Data(d.Wire, name, 0, true)
	data.Payload, data.Last = p.TLV.Append(nil, p.NameType, d.Segments), icn.Some(0)
	var packet []byte
	if signer != nil && signer.MaxPlainSize(&data) <= packetSize {
		packet, err = signer.AppendPlain(nil, &data)
	} else {
		packet, err = d.Wire.AppendData(nil, &data, nil)
	}
	if err != nil || len(packet) > packetSize {
		return err
	}
	d.Metadata = icn.Hash(d.Wire, packet)
	return d.writer.Put(d.Metadata, packet, record.NameKey(d.Wire, name))
}
