package conformance

import (
	"bytes"
	"crypto/rsa"
	"maps"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// A client sends one request at a time over UDP.
type client struct {
	testing.TB
	conn net.Conn
}

func dial(tb testing.TB, uri string) client {
	tb.Helper()
	conn, err := net.Dial("udp", strings.TrimPrefix(uri, "udp://"))
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = conn.Close() })
	return client{tb, conn}
}

// exchange returns the reply to a request. Loopback loses nothing at this pace.
func (c client) exchange(request []byte) []byte {
	c.Helper()
	if _, err := c.conn.Write(request); err != nil {
		c.Fatal(err)
	}
	reply := make([]byte, 9000)
	_ = c.conn.SetReadDeadline(time.Now().Add(rig.Patience))
	n, err := c.conn.Read(reply)
	if err != nil {
		c.Fatalf("no reply to %x: %v", request, err)
	}
	return reply[:n]
}

// fetch returns the object that satisfies an Interest (RFC 8569, section 9).
func (c client) fetch(name, hash []byte, flags ...[]byte) packet {
	c.Helper()
	request := interest(name)
	if hash != nil {
		request = interest(name, tlv(tHashRestr, hash), cat(flags...))
	}
	reply := c.exchange(request)
	p, ok := parse(reply)
	if !ok || reply[1] != ptContent || p.top[0].typ != tObject {
		c.Fatalf("%x is answered by %x", request, reply)
	}
	if got := p.message.get(tName); (got != nil || hash == nil) && !bytes.Equal(got, name) {
		c.Fatalf("asked for %q, got %q", name, got)
	}
	if hash != nil && !hashes(hash, body(reply)) {
		c.Fatalf("%q does not hash to %x", name, hash)
	}
	return p
}

// A reader reads a collection as FLIC-07 says to, and fails the test wherever
// the writer has strayed from that draft.
type reader struct {
	client
	data      []byte
	manifests []packet // in traversal order, the root first
	names     map[string]string
	// met holds the value of the last field of each type in each kind of container.
	met map[string]map[uint16][]byte
}

// A branch is what a manifest inherits.
type branch struct {
	schemas  map[uint64]field
	locators []byte
	asked    []byte // the name that this manifest was asked for by
	bears    []byte // and the one that it has
}

func readCollection(c client, name string, key *rsa.PublicKey) *reader {
	c.Helper()
	r := &reader{client: c, names: map[string]string{}, met: map[string]map[uint16][]byte{}}
	root := c.fetch(path(name), nil)
	root.verify(c, key)
	if !isManifest(root) {
		c.Fatalf("%s is not a manifest", name)
	}
	r.manifest(root, branch{schemas: map[uint64]field{0: {typ: tHashSchema}}, asked: path(name)})
	return r
}

func isManifest(p packet) bool { return integer(p.message.get(tPayloadType)) == payloadManifest }

func nodeOf(p packet) fields { return p.message.in(tPayload).in(tManifest).in(tNode) }

// only checks a container against the grammar: each field is one of those
// given, in that order, which is the recommended one.
func (r *reader) only(what string, fs fields, once []uint16, many ...uint16) fields {
	r.Helper()
	order, last := slices.Concat(once, many), -1
	for _, f := range fs {
		if f.typ>>12 == 1 {
			continue // experimental
		}
		i := slices.Index(order, f.typ)
		if i < 0 || i < last || i == last && i < len(once) {
			r.Fatalf("%s has a field of type %#x that is unknown, repeated or out of order", what, f.typ)
		}
		last = i
	}
	return r.meet(what, fs)
}

func (r *reader) meet(what string, fs fields) fields {
	if r.met[what] == nil {
		r.met[what] = map[uint16][]byte{}
	}
	for _, f := range fs {
		r.met[what][f.typ] = f.value
	}
	return fs
}

func (r *reader) manifest(p packet, b branch) {
	r.manifests = append(r.manifests, p)
	node := r.only("Node", nodeOf(p), []uint16{tNodeData}, tHashGroup, tPad)
	meta := r.only("NodeData", node.in(tNodeData), []uint16{tSubtreeSize, tSubtreeDigest, tLocators}, tNcDef, tOrg)
	if len(node.all(tHashGroup)) == 0 {
		r.Fatalf("no HashGroup in %x", p.raw)
	}
	b.schemas, b.bears = maps.Clone(b.schemas), p.message.get(tName)
	for _, def := range meta.all(tNcDef) {
		parts := split(def.value)
		if len(parts) != 2 || parts[0].typ != tNcID {
			r.Fatalf("NcDef %x is not an NcId and a schema", def.value)
		}
		if parts[1].typ == tHashSchema && split(parts[1].value).get(tLocators) == nil {
			r.Fatalf("the HashSchema in %x has no Locators", def.value)
		}
		b.schemas[integer(parts[0].value)] = parts[1]
	}
	if own := meta.get(tLocators); own != nil {
		b.locators = own
	}
	start := len(r.data)
	for _, g := range node.all(tHashGroup) {
		r.group(r.only("HashGroup", split(g.value), []uint16{tGroupData, tPtrs, tAnnotatedPtrs}), b)
	}
	r.claims(meta, tSubtreeSize, tSubtreeDigest, r.data[start:])
}

func (r *reader) group(g fields, b branch) {
	meta := r.only("GroupData", g.in(tGroupData),
		[]uint16{tNcID, tLeafSize, tLeafDigest, tSubtreeSize, tSubtreeDigest, tStartSegmentID, tLocators}, tOrg)
	var blocks []fields
	for _, h := range g.in(tPtrs) {
		blocks = append(blocks, fields{{typ: tPtr, value: h.raw}})
	}
	for _, block := range g.in(tAnnotatedPtrs).all(tPtrBlock) {
		blocks = append(blocks, r.only("PointerBlock", split(block.value), []uint16{tPtr, tAnnSize, tAnnSegmentID, tLink}, tOrg))
	}
	start, leaves := len(r.data), []byte{}
	schema := b.schemas[integer(meta.get(tNcID))]
	r.meet("schema in use", fields{schema})
	flags := r.meet("schema", split(schema.value)).get(tProtocolFlags)
	for i, block := range blocks {
		child, at := b, len(r.data)
		child.asked = r.name(b, meta, block, uint64(i))
		if p := r.fetch(child.asked, block.get(tPtr), flags); isManifest(p) {
			r.manifest(p, child)
		} else {
			r.data = append(r.data, p.message.get(tPayload)...)
			leaves = append(leaves, p.message.get(tPayload)...)
		}
		if size := block.get(tAnnSize); size != nil && int(integer(size)) != len(r.data)-at {
			r.Fatalf("a SizeAnnotation says %d of %d bytes", integer(size), len(r.data)-at)
		}
	}
	r.claims(meta, tLeafSize, tLeafDigest, leaves)
	r.claims(meta, tSubtreeSize, tSubtreeDigest, r.data[start:])
}

// name applies the group's name constructor to its pointer at an offset.
func (r *reader) name(b branch, group, block fields, offset uint64) []byte {
	if link := block.in(tLink); link != nil {
		return link.get(tName)
	}
	schema, ok := b.schemas[integer(group.get(tNcID))]
	if !ok {
		r.Fatalf("NcId %x is not defined", group.get(tNcID))
	}
	def := split(schema.value)
	switch schema.typ {
	case tHashSchema:
		for _, locators := range [][]byte{def.get(tLocators), group.get(tLocators), b.locators} {
			if locators != nil {
				return split(locators).in(tLink).get(tName)
			}
		}
		return b.asked
	case tInterestDerived:
		return b.asked
	case tDataDerived:
		return b.bears
	case tPrefixSchema:
		return def.get(tName)
	case tSegmentedSchema:
		id := integer(group.get(tStartSegmentID)) + offset
		if own := block.get(tAnnSegmentID); own != nil {
			id = integer(own)
		} else if group.get(tStartSegmentID) == nil {
			r.Fatal("a segmented pointer has no segment id")
		}
		if len(def.get(tSuffixType)) != 2 {
			r.Fatalf("SuffixComponentType is %x", def.get(tSuffixType))
		}
		name := slices.Concat(def.get(tName), num(uint16(integer(def.get(tSuffixType))), id))
		if was, ok := r.names[string(name)]; ok && was != string(block.get(tPtr)) {
			r.Fatalf("%q names two packets", name)
		}
		r.names[string(name)] = string(block.get(tPtr))
		return name
	}
	r.Fatalf("unknown schema %#x", schema.typ)
	return nil
}

func (r *reader) claims(meta fields, size, sum uint16, data []byte) {
	if claim := meta.get(size); claim != nil && int(integer(claim)) != len(data) {
		r.Fatalf("size %#x says %d of %d bytes", size, integer(claim), len(data))
	}
	if claim := meta.get(sum); claim != nil && !hashes(claim, data) {
		r.Fatalf("digest %#x is false", sum)
	}
}

// readChunks reads from chunk 0 to the one that says that it is the last, and
// checks the signature of each.
func readChunks(c client, name string, types chunking, key *rsa.PublicKey) (chunks []packet) {
	for n := uint64(0); ; n++ {
		p := c.fetch(slices.Concat(path(name), num(types.chunk, n)), nil)
		p.verify(c, key)
		chunks = append(chunks, p)
		if end := p.message.all(types.end); len(end) > 0 && bytes.Equal(end[0].raw, num(types.end, n)) {
			return chunks
		}
	}
}
