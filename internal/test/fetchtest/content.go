// Package fetchtest makes packets for tests of a Fetcher, serves them, and
// fetches them as a consumer would.
package fetchtest

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
)

// readAhead is how many bytes Fetch asks for beyond the first that it lacks.
const readAhead = 12 << 20

// Content is a run of packets of a wire's default size and naming: segments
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
	r := &fetch.Request{Route: &fetch.Route{Locators: c.route}}
	c.aim(r, i)
	return r
}

func (c *Content) aim(r *fetch.Request, i int) {
	r.Name, r.Unique, r.Digest = c.names[i], c.names[i] != nil, icn.Digest{Type: icn.SHA256, Sum: c.hashes[i][:]}
}

// Fetch gets and compares every packet. Like a consumer it spends round trips
// on a root and two manifests first, and reads only so far ahead.
func (c *Content) Fetch(ctx context.Context, f *fetch.Fetcher) error {
	type slot struct {
		fetch.Request
		done bool
	}
	const serial = 3
	route := &fetch.Route{Locators: c.route}
	ring := make([]*slot, readAhead/c.Wire.Profile().PacketSize)
	var free []*slot
	for head, next := 0, 0; head < len(c.Packets); {
		for n := f.Room(); n > 0 && next < min(len(c.Packets), head+len(ring)) && (head >= serial || next == head); n-- {
			if len(free) == 0 {
				s := &slot{Request: fetch.Request{Route: route}}
				s.Owner, free = s, append(free, s)
			}
			s := free[len(free)-1]
			free, ring[next%len(ring)], s.done = free[:len(free)-1], s, false
			c.aim(&s.Request, next)
			f.Start(&s.Request)
			next++
		}
		done, err := f.Wait(ctx)
		if err != nil {
			return err
		}
		for _, r := range done {
			if r.Err != nil {
				return r.Err
			}
			r.Owner.(*slot).done = true
		}
		for ; head < next && ring[head%len(ring)].done; head++ {
			s := ring[head%len(ring)]
			if !bytes.Equal(c.Wire.Hashed(s.Packet), c.Wire.Hashed(c.Packets[head])) {
				return fmt.Errorf("packet %d came back changed", head)
			}
			free = append(free, s)
		}
	}
	return nil
}

// Handler returns a handler that serves the content and refuses all else.
func (c *Content) Handler() face.Handler { return &handler{content: c} }

type handler struct {
	content  *Content
	interest icn.Interest
}

func (h *handler) Answer(replies, batch []face.Packet) []face.Packet {
	for _, p := range batch {
		if p.Refused != 0 || h.content.Wire.ParseInterest(p.Bytes, &h.interest) != nil {
			continue
		}
		if packet := h.content.Find(&h.interest); packet != nil {
			p.Bytes = packet
		} else {
			p.Refused = icn.NoRoute
		}
		replies = append(replies, p)
	}
	return replies
}

func (*handler) Idle()  {}
func (*handler) Close() {}
