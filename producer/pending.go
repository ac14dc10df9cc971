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

// A pending item is a version whose packets are still being written, whether they
// are made here or copied from elsewhere. Readers see nothing of it yet.
type pending struct {
	*record.Item
	writer   *store.Writer
	prefixes []icn.Name
}

func newPending(w icn.Wire, name icn.Name, version uint64) pending {
	p := pending{Item: &record.Item{Wire: w, Name: name, Entry: &store.Entry{
		Name: record.URI(w, name), Version: version, Size: -1, Created: time.Now().UTC().Truncate(time.Second),
	}}}
	p.addPrefix(name)
	return p
}

// addPrefix has Interests under name routed to the store.
func (p *pending) addPrefix(name icn.Name) {
	if len(name) > 0 && len(p.prefixes) < maxPrefixes && !slices.ContainsFunc(p.prefixes, name.HasPrefix) {
		p.prefixes = append(p.prefixes, slices.Clone(name))
		p.Entry.Prefixes = append(p.Entry.Prefixes, record.URI(p.Wire, name))
	}
}

// addPrefixesOf adds every prefix and locator that a manifest names.
func (p *pending) addPrefixesOf(n *manifest.Node) {
	addLinks := func(links []icn.Link) {
		for _, l := range links {
			p.addPrefix(l.Name)
		}
	}
	addLinks(n.Locators)
	for _, def := range n.NcDefs {
		p.addPrefix(def.Name)
		addLinks(def.Locators)
	}
	for _, g := range n.Groups {
		addLinks(g.Locators)
		for _, pointer := range g.Pointers {
			if pointer.Link != nil {
				p.addPrefix(pointer.Link.Name)
			}
		}
	}
}

// inherit keeps the packets and the prefixes of old.
func (p *pending) inherit(old *record.Item) error {
	for _, uri := range old.Entry.Prefixes {
		if name, err := old.Wire.ParseName(uri); err == nil {
			p.addPrefix(name)
		}
	}
	p.Packets += old.Packets
	return p.writer.Inherit(old.Entry)
}

// put stores a packet of the tree. Key is the start of the digest that points
// to it, and name is set if no other packet has the same.
func (p *pending) put(packet []byte, hash, key flic.Hash, name icn.Name) error {
	aliases := make([]flic.Hash, 0, 2)
	if key != hash {
		aliases = append(aliases, key)
	}
	if len(name) > 0 {
		aliases = append(aliases, record.NameKey(p.Wire, name))
	}
	p.Packets++
	return p.writer.Put(hash, packet, aliases...)
}

func (p *pending) putKeys(packets []trust.KeyPacket) error {
	for _, k := range packets {
		var aliases []flic.Hash
		for _, name := range k.Names {
			aliases = append(aliases, record.NameKey(p.Wire, name))
			p.addPrefix(name)
		}
		if err := p.writer.Put(icn.Hash(p.Wire, k.Packet), k.Packet, aliases...); err != nil {
			return err
		}
	}
	return nil
}

// offerSegments notes that the segments under a root are the whole file, if
// they are, and if nothing is meant to be hidden.
func (p *pending) offerSegments(root *manifest.Node) {
	if p.Wire.Profile().Discovery && !p.Encrypted && root.Recipe != nil && len(root.NcDefs) > 0 && root.NcDefs[0].Schema == manifest.Segmented {
		p.Segments = slices.Clone(root.NcDefs[0].Name)
	}
}

// metadataName is that of the RDR packet that leads to p.Segments.
func (p *pending) metadataName() icn.Name {
	profile := p.Wire.Profile()
	return profile.Numbered(naming.Versioned(profile, profile.Keyword(p.Name, naming.Metadata), p.Entry.Version), profile.SegmentType, 0)
}

// newMetadata returns that packet, or nil if there are no segments or it has no room.
// It is signed where there is a signer, and room.
func (p *pending) newMetadata(signer *trust.Signer, packetSize int) (packet []byte, err error) {
	if p.Segments == nil {
		return nil, nil
	}
	profile := p.Wire.Profile()
	data := tree.Data(p.Wire, p.metadataName(), 0, true)
	data.Payload, data.Last = profile.TLV.Append(nil, profile.NameType, p.Segments), icn.Some(0)
	if signer != nil && signer.MaxPlainSize(&data) <= packetSize {
		packet, err = signer.AppendPlain(nil, &data)
	} else {
		packet, err = p.Wire.AppendData(nil, &data, nil)
	}
	if err != nil || len(packet) > packetSize {
		return nil, err
	}
	return packet, nil
}

// putMetadata stores what newMetadata has returned.
func (p *pending) putMetadata(packet []byte) error {
	if packet == nil {
		return nil
	}
	p.Metadata = icn.Hash(p.Wire, packet)
	return p.writer.Put(p.Metadata, packet, record.NameKey(p.Wire, p.metadataName()))
}
