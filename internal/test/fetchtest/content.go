// Package fetchtest makes packets for tests of a Fetcher, serves them, and
// fetches them as a consumer would.
package fetchtest

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"slices"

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

// Run returns a run of n packets from the first on, which lacks only its Split.
func (c *Content) Run(first, n int) *fetch.Run {
	run := &fetch.Run{Hashes: c.hashes[first : first+n], Route: &fetch.Route{Locators: c.route}}
	if p := c.Wire.Profile(); c.names[first] != nil {
		run.Name, _ = p.Split(c.names[first])
		run.Segment, run.SegmentType = icn.Some(uint64(first)), p.SegmentType
	}
	return run
}

func (c *Content) aim(r *fetch.Request, i int) {
	r.Name, r.Unique, r.Digest = c.names[i], c.names[i] != nil, icn.Digest{Type: icn.SHA256, Sum: c.hashes[i][:]}
}

// Fetch gets and compares every packet. Like a consumer it spends round trips
// on a root and two manifests first, reads only so far ahead, and asks in runs
// with now and then a request between them.
func (c *Content) Fetch(ctx context.Context, f *fetch.Fetcher) error {
	r := reader{Content: c, route: &fetch.Route{Locators: c.route}, got: make([]bool, len(c.Packets))}
	const serial, perRun = 3, 26
	for head, next := 0, 0; head < len(c.Packets); {
		end := min(len(c.Packets), head+readAhead/c.Wire.Profile().PacketSize, next+f.Room())
		if head < serial {
			end = min(end, head+1)
		}
		for next < end {
			if place := next % (perRun + 1); place == 0 || head < serial {
				f.Start(r.request(next))
				next++
			} else {
				n := min(perRun+1-place, end-next)
				f.StartRun(r.run(next, n))
				next += n
			}
		}
		done, err := f.Wait(ctx)
		if err == nil {
			err = r.collect(done)
		}
		if err != nil {
			return err
		}
		for head < next && r.got[head] {
			head++
		}
	}
	return nil
}

// A reader is the state of one Fetch.
type reader struct {
	*Content
	route *fetch.Route
	got   []bool
	runs  []*run
	free  []*fetch.Request
}

type run struct {
	*fetch.Run
	first, taken, split int
}

func (r *reader) request(i int) (request *fetch.Request) {
	if last := len(r.free) - 1; last >= 0 {
		request, r.free = r.free[last], r.free[:last]
	} else {
		request = &fetch.Request{Route: r.route}
	}
	request.Owner = i
	r.aim(request, i)
	return request
}

func (r *reader) run(first, n int) *fetch.Run {
	next := &run{Run: r.Run(first, n), first: first}
	next.Route = r.route
	next.Split = func(i int) *fetch.Request {
		next.split++
		return r.request(first + i)
	}
	r.runs = append(r.runs, next)
	return next.Run
}

// collect compares what Wait has brought.
func (r *reader) collect(done []*fetch.Request) (err error) {
	take := func(i int, packet []byte) {
		if r.got[i] || !bytes.Equal(r.Wire.Hashed(packet), r.Wire.Hashed(r.Packets[i])) {
			err = fmt.Errorf("packet %d came back changed, or twice", i)
		}
		r.got[i] = true
	}
	for _, request := range done {
		if request.Err != nil {
			return request.Err
		}
		take(request.Owner.(int), request.Packet)
	}
	r.free = append(r.free, done...)
	r.runs = slices.DeleteFunc(r.runs, func(run *run) bool {
		for ; run.taken < len(run.Answers); run.taken++ {
			take(run.first+run.taken, run.Answers[run.taken].Packet)
		}
		return run.taken+run.split == len(run.Hashes)
	})
	return err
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
