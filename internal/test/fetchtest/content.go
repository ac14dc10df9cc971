// Package fetchtest makes packets for tests of a Fetcher, serves them, and
// fetches them as a consumer would.
package fetchtest

import (
	"encoding/binary"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
)

// Content is packets of a wire's default size and naming: segments
// where names come before hashes, and otherwise nameless.
type Content struct {
	Wire    icn.Wire
	Size    int // of the payloads together
	Packets [][]byte

	names  []icn.Name
	hashes []flic.Hash
	byName map[string]int
	byHash map[flic.Hash]int
	route  []icn.Name
}

// New returns Content of at least size bytes.
func New(w icn.Wire, size int) (*Content, error) {
	p := w.Profile()
	prefix := p.Child(nil, p.GenericType, []byte("content"))
	c := &Content{Wire: w, byName: map[string]int{}, byHash: map[flic.Hash]int{}}
	// Manifests are not modelled, but the room that they take is: a pointer
	// for each packet.
	const pointer = 36
	payload := make([]byte, p.PacketSize-24)
	if p.NamesBeforeHashes {
		payload = payload[:p.PacketSize-100]
	} else {
		c.route = []icn.Name{prefix}
	}
	for i := 0; c.Size < size; i++ {
		binary.BigEndian.PutUint64(payload, uint64(i))
		d := icn.Data{Payload: payload, Signature: icn.Signature{Algorithm: p.Unsigned}}
		if p.NamesBeforeHashes {
			d.Name = p.Numbered(prefix, p.SegmentType, uint64(i))
			c.byName[string(d.Name)] = i
		}
		packet, err := w.AppendData(make([]byte, 0, p.PacketSize), &d, nil)
		if err != nil {
			return nil, err
		}
		hash := icn.Hash(w, packet)
		c.Packets, c.names, c.hashes = append(c.Packets, packet), append(c.names, d.Name), append(c.hashes, hash)
		c.byHash[hash] = i
		c.Size += len(payload) - pointer
	}
	return c, nil
}

// Find returns the packet that answers in, or nil.
func (c *Content) Find(in *icn.Interest) []byte {
	i, ok := c.byName[string(in.Name)]
	if !in.Digest.IsZero() {
		i, ok = c.byHash[in.Digest.Key()]
	}
	if !ok {
		return nil
	}
	return c.Packets[i]
}

// Request returns a request for packet i.
func (c *Content) Request(i int) *fetch.Request {
	return &fetch.Request{Name: c.names[i], Digest: icn.DigestOf(c.hashes[i]), Unique: c.names[i] != nil, Route: &fetch.Route{Locators: c.route}}
}

// Sequence returns one of n packets, from the first on. Its Owner is first.
func (c *Content) Sequence(first, n int) *fetch.Sequence {
	q := &fetch.Sequence{Route: &fetch.Route{Locators: c.route}, Owner: first}
	for i := range n {
		q.Digests = append(q.Digests, icn.Digest{Type: icn.SHA256, Sum: c.hashes[first+i][:]})
	}
	if c.names[first] != nil {
		p := c.Wire.Profile()
		q.Name, _ = p.Split(c.names[first])
		q.Segment, q.SegmentType = icn.Some(uint64(first)), p.SegmentType
	}
	return q
}
