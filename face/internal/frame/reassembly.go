package frame

import (
	"hash/maphash"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/flic-icn/flic/face/internal/traffic"
)

// reassemblyTimeout is how long a packet waits for its other fragments.
const reassemblyTimeout = 2 * time.Second

// A reassembler joins NDNLPv2 fragments. It holds a bounded number of partial
// packets and gives up the oldest first, so those that lost a fragment never
// keep out new ones.
type reassembler struct {
	limit    int // on partials
	counters *traffic.Counters
	resumes  bool         // see Decoder.ResumingToken
	seed     maphash.Seed // of the tags

	partials       map[partialKey]*partial
	oldest, newest *partial
	joined         []*partial // whole, and in use until recycle
	unfinished     int        // copies of packets begun since recycle, less those that became whole
	scratch        []byte
}

type partialKey struct {
	from   netip.AddrPort
	id     uint64 // the sequence number of fragment 0, or the tag of a resuming token
	tagged bool
}

type partial struct {
	key          partialKey
	older, newer *partial
	expires      time.Time

	traffic.Packet        // Bytes holds the fragments in order of arrival
	spans          []span // where each of them is, by index
	first          uint64 // the sequence number of fragment 0, in the latest copy
	arrived        int
	shuffled       bool
}

// sparePartials serves all faces, so that one that waits holds no memory, and one
// that works gets memory that is in the cache.
var sparePartials = sync.Pool{New: func() any { return new(partial) }}

// A span that ends at 0 stands for a fragment yet to come.
type span struct{ start, end uint16 }

// add takes in a fragment that is not empty. Once a packet is whole it is
// returned, and stays valid until recycle. The result ok is false if the
// fragment contradicts the others.
func (r *reassembler) add(f *lpFrame, from netip.AddrPort) (whole traffic.Packet, ok bool) {
	first := f.sequence - f.index
	key := partialKey{from: from, id: first}
	if r.resumes && len(f.Token) == resumingSize {
		key.id, key.tagged = TagIn(f.Token), true
	}
	p := r.find(key, int(f.count))
	if len(p.spans) != int(f.count) {
		return traffic.Packet{}, false
	}
	if p.spans[f.index].end != 0 {
		return traffic.Packet{}, true // a duplicate
	}
	if p.arrived == 0 || p.first != first {
		p.first = first
		r.unfinished++
	}
	start, end := len(p.Bytes), len(p.Bytes)+len(f.Bytes)
	if end > MaxNDNPacket {
		r.remove(p)
		sparePartials.Put(p)
		return traffic.Packet{}, false
	}
	p.Bytes, p.spans[f.index] = append(p.Bytes, f.Bytes...), span{uint16(start), uint16(end)}
	if f.index == 0 {
		p.Token, p.Refused = append(p.Token, f.Token...), f.Refused
	}
	p.Marked = p.Marked || f.Marked
	p.shuffled = p.shuffled || int(f.index) != p.arrived
	p.arrived++
	if p.arrived < len(p.spans) {
		return traffic.Packet{}, true
	}

	if p.shuffled {
		r.scratch = r.scratch[:0]
		for _, s := range p.spans {
			r.scratch = append(r.scratch, p.Bytes[s.start:s.end]...)
		}
		copy(p.Bytes, r.scratch)
	}
	r.remove(p)
	r.joined = append(r.joined, p)
	r.unfinished--
	whole = p.Packet
	whole.Bytes = slices.Clip(whole.Bytes)
	if len(whole.Token) == 0 {
		whole.Token = nil
	}
	return whole, true
}

// find returns the partial packet of a key, beginning one if need be.
func (r *reassembler) find(key partialKey, count int) *partial {
	if r.newest != nil && r.newest.key == key {
		return r.newest
	}
	if p, ok := r.partials[key]; ok {
		return p
	}
	for len(r.partials) >= r.limit {
		r.abandon()
	}
	timeout := reassemblyTimeout
	if key.tagged {
		timeout = resumeTimeout
	}
	p := sparePartials.Get().(*partial)
	*p = partial{
		key: key, older: r.newest, expires: time.Now().Add(timeout),
		Packet: traffic.Packet{Bytes: p.Bytes[:0], Token: p.Token[:0]},
		spans:  slices.Grow(p.spans[:0], count)[:count],
	}
	clear(p.spans)
	if r.newest != nil {
		r.newest.newer = p
	} else {
		r.oldest = p
	}
	if r.partials == nil {
		r.partials = make(map[partialKey]*partial)
	}
	r.newest, r.partials[key] = p, p
	return p
}

func (r *reassembler) remove(p *partial) {
	delete(r.partials, p.key)
	if p.older != nil {
		p.older.newer = p.newer
	} else {
		r.oldest = p.newer
	}
	if p.newer != nil {
		p.newer.older = p.older
	} else {
		r.newest = p.older
	}
	p.older, p.newer = nil, nil
}

// abandon gives up the oldest partial packet.
func (r *reassembler) abandon() {
	p := r.oldest
	r.remove(p)
	sparePartials.Put(p)
	r.counters.Drop(traffic.Incomplete, 1)
}

// recycle takes back the packets that add has returned, and gives up those that
// have waited too long. It is called before new frames are taken in.
func (r *reassembler) recycle() {
	for _, p := range r.joined {
		sparePartials.Put(p)
	}
	clear(r.joined)
	r.joined, r.unfinished = r.joined[:0], 0
	for r.oldest != nil && time.Until(r.oldest.expires) < 0 {
		r.abandon()
	}
}
