package index

import (
	"context"
	"slices"

	"github.com/flic-icn/flic/store/internal/pack"
)

const (
	bucketBits = 15
	// A table is sorted a part at a time, each of which fits the processor's cache.
	partBits = 6
)

// A table is a hash table of records in memory. Its parts are in order of prefix,
// so sorting each of them sorts the whole. With a map and an ordinary sort instead,
// publishing on CCNx takes 16% longer.
type table struct {
	parts *[1 << partBits]part
	count int64
}

// A part holds the records whose prefixes begin alike.
type part struct {
	buckets [1 << (bucketBits - partBits)]int32 // 1 + the position of the newest node
	nodes   []node
}

type node struct {
	prefix uint64
	pack   pack.ID
	next   int32 // 1 + the position of the next older node in the bucket, or 0
	slot   uint16
}

func (n *node) record() Record { return Record{n.prefix, n.pack, n.slot} }

func (t *table) find(prefix uint64) (_ *part, bucket *int32) {
	p := &t.parts[prefix>>(64-partBits)]
	return p, &p.buckets[prefix>>(64-bucketBits)%uint64(len(p.buckets))]
}

func (t *table) add(r Record) {
	t.count++
	if t.parts == nil {
		t.parts = new([1 << partBits]part)
	}
	p, bucket := t.find(r.Prefix)
	p.nodes = append(p.nodes, node{r.Prefix, r.Pack, *bucket, r.Slot})
	*bucket = int32(len(p.nodes))
}

func (t *table) reset() {
	for i := range t.parts {
		t.parts[i] = part{nodes: t.parts[i].nodes[:0]}
	}
	t.count = 0
}

func (t *table) lookup(prefix uint64, found []Record) []Record {
	if t.parts == nil {
		return found
	}
	limit := len(found) + maxCopies
	p, bucket := t.find(prefix)
	for i := *bucket; i != 0 && len(found) < limit; i = p.nodes[i-1].next {
		n := &p.nodes[i-1]
		if n.prefix == prefix {
			found = append(found, n.record())
		}
	}
	return found
}

func (t *table) Len() int64 { return t.count }

func (t *table) batches(context.Context) func() ([]Record, error) {
	var batch []Record
	var parts []part
	if t.parts != nil {
		parts = t.parts[:]
	}
	return func() ([]Record, error) {
		for batch = batch[:0]; len(parts) > 0 && len(batch) == 0; parts = parts[1:] {
			batch = parts[0].sorted(batch)
		}
		return batch, nil
	}
}

// sorted returns the records of p in order, in the memory of buf. It does a counting
// sort on the next bits of the prefix, and then sorts the few records that share
// those. Following the buckets' chains would wait for memory at every node.
func (p *part) sorted(buf []Record) []Record {
	const placeBits = 11
	const places = 1 << placeBits
	place := func(prefix uint64) uint64 { return prefix << partBits >> (64 - placeBits) }
	var ends [places + 1]int32 // of the records put in each place so far
	for i := range p.nodes {
		ends[place(p.nodes[i].prefix)+1]++
	}
	for i := range places {
		ends[i+1] += ends[i]
	}
	sorted := slices.Grow(buf[:0], len(p.nodes))[:len(p.nodes)]
	for i := range p.nodes {
		end := &ends[place(p.nodes[i].prefix)]
		sorted[*end] = p.nodes[i].record()
		*end++
	}
	start := int32(0)
	for _, end := range ends[:places] {
		if end-start > 1 {
			slices.SortFunc(sorted[start:end], Compare)
		}
		start = end
	}
	return sorted
}
