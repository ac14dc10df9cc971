package conformance

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"testing"
	"time"

	"github.com/flic-icn/flic/store"
)

// RFC 8569, sections 9 and 10.
func TestMatching(t *testing.T) {
	w := newWriter(t)
	nameless, own := w.data("abc"), w.data("def", named("/p"))
	root := w.root(tlv(tNodeData, define(1, tPrefixSchema, named("/p"))), group(nameless), groupWith(num(tNcID, 1), own))
	c := dial(t, w.imported())
	name, other := path(rootName), digest(tSHA256, nil)
	byKey, byHash := tlv(tKeyIDRestr, keyID(t, &w.key.PublicKey)), func(h []byte) []byte { return tlv(tHashRestr, h) }

	for what, q := range map[string]struct{ interest, want []byte }{
		"name":                       {interest(name), root},
		"name and key":               {interest(name, byKey), root},
		"name, hash and key":         {interest(name, byHash(root), byKey), root},
		"nameless, by hash":          {interest(name, byHash(nameless)), nameless},
		"named, by hash":             {interest(path("/p"), byHash(own)), own},
		"a lifetime, Pad, a payload": {frame(ptInterest, num(hopLifetime, 500), tlv(tInterest, tlv(tName, name), tlv(tPad), tlv(tPayload, other))), root},
		"a false validation":         {frame(ptInterest, nil, tlv(tInterest, tlv(tName, name)), tlv(tValidationAlg, tlv(tCRC32C)), tlv(tValidationPayload, other[:4])), root},
		"a shared name, no hash":     {interest(path("/p")), nil},
		"SHA-512, not pointed to so": {interest(name, byHash(w.sha512(nameless, 64))), nil},
		"a prefix of the name":       {interest(path("/t")), nil},
		"a longer name":              {interest(path(rootName + "/more")), nil},
		"another key":                {interest(name, tlv(tKeyIDRestr, other)), nil},
		"the key, as another type":   {interest(name, tlv(tKeyIDRestr, tlv(tSHA512, byKey[8:]))), nil},
		"another hash":               {interest(name, byHash(other)), nil},
		"the hash, another name":     {interest(name, byHash(own)), nil},
		"a key, of an unsigned one":  {interest(name, byHash(nameless), byKey), nil},
	} {
		reply := c.exchange(q.interest)
		if q.want == nil && !bytes.Equal(reply, returned(q.interest, returnNoRoute)) {
			t.Errorf("%s: want the Interest returned, got %x", what, reply)
		}
		if q.want != nil && (reply[1] != ptContent || !hashes(q.want, body(reply))) {
			t.Errorf("%s: want %x, got %x", what, q.want, reply)
		}
	}

	// An Interest by an unknown hash function is dropped, so the next is answered first.
	if _, err := c.conn.Write(interest(name, byHash(tlv(tExperiment, root[4:])))); err != nil {
		t.Fatal(err)
	}
	c.fetch(name, nameless)
}

func TestSHA512IsMatchedByItsStart(t *testing.T) {
	w := newWriter(t)
	data := w.data("abc")
	w.root(group(w.sha512(data, 64)))
	halfRight := tlv(tSHA512, w.sha512(data, 32)[4:], make([]byte, 32))
	if reply := dial(t, w.imported()).exchange(interest(path(rootName), tlv(tHashRestr, halfRight))); !hashes(data, body(reply)) {
		t.Errorf("the answer is %x", reply)
	}
}

func TestRecommendedCacheTime(t *testing.T) {
	w := newWriter(t)
	w.publish("/a", w.Random(5000))
	c := dial(t, w.flicd())
	before := time.Now()
	root := c.fetch(path("/a"), nil)
	header := root.headers.get(hopCacheTime)
	if at := time.UnixMilli(int64(integer(header))); len(header) != 8 || at.Before(before) || time.Until(at) > time.Minute {
		t.Errorf("the root's RecommendedCacheTime is %x, %v", header, at)
	}
	if len(root.raw) > 900 {
		t.Errorf("with its header, the root has %d bytes", len(root.raw))
	}
}

// stored puts the packets straight into the store, also those that an import refuses.
func (w *writer) stored() {
	s, err := store.Open(w.t.Context(), w.Path("store"), store.Options{})
	if err != nil {
		w.t.Fatal(err)
	}
	into, err := s.NewWriter(w.t.Context())
	if err != nil {
		w.t.Fatal(err)
	}
	for _, raw := range w.packets {
		err = errors.Join(err, into.Put(sha256.Sum256(body(raw)), raw))
	}
	if err := errors.Join(err, into.Commit(&store.Entry{Name: "ccnx:/stored", Version: 1}), into.Close(), s.Close()); err != nil {
		w.t.Fatal(err)
	}
}

func TestExpiredIsNotServed(t *testing.T) {
	w := newWriter(t)
	stale, fresh := w.data("abc", stamp(tExpiry, time.Now().Add(-time.Hour))), w.data("def", stamp(tExpiry, time.Now().Add(time.Hour)))
	never := w.data("ghi", stamp(tExpiry, time.UnixMilli(0)))
	w.stored()
	w.publish("/brief", w.Random(10), "--expiry", "2s")
	c := dial(t, w.flicd())
	c.fetch(path(rootName), fresh)
	for _, pointer := range [][]byte{stale, never} {
		if reply := c.exchange(interest(path(rootName), tlv(tHashRestr, pointer))); reply[1] != ptReturn {
			t.Errorf("an expired packet was served: %x", reply)
		}
	}
	w.Await("the root to expire", func() bool { return c.exchange(interest(path("/brief")))[1] == ptReturn })
}

// short is an NDN TLV of under 253 bytes.
func short(typ byte, parts ...[]byte) []byte {
	return cat([]byte{typ, byte(len(cat(parts...)))}, cat(parts...))
}

func TestPITTokensAndNacks(t *testing.T) {
	const lpPacket, pitToken, fragment = 0x64, 0x62, 0x50
	w := newWriter(t)
	w.Publish("store", "/a", w.Random(10), "--key", w.Keygen("ed25519"))
	c := dial(t, w.flicd())
	ask := func(component string) []byte {
		return short(5, short(7, short(8, []byte(component)), short(32, []byte("flic"))), short(0x21), short(0x12), short(0x0a, []byte("1234")))
	}
	data := c.exchange(ask("a"))
	if data[0] != 6 {
		t.Fatalf("a bare Interest is answered by %x", data)
	}
	shuffled := short(5, short(7, short(8, []byte("a")), short(32, []byte("flic"))), short(0x0a, []byte("1234")), short(0x12), short(0x21))
	if reply := c.exchange(shuffled); !bytes.Equal(reply, data) {
		t.Errorf("with its fields in another order, it is answered by %x", reply)
	}
	for _, size := range []int{1, 6, 32} {
		token := short(pitToken, bytes.Repeat([]byte{byte(size)}, size))
		reply := c.exchange(short(lpPacket, token, short(fragment, ask("a"))))
		if head, ok := bytes.CutSuffix(reply, data); !ok || reply[0] != lpPacket || !bytes.Contains(head, append(token, fragment)) {
			t.Errorf("token %x is answered by %x", token, reply)
		}
		noRoute, _ := hex.DecodeString("fd032005fd03210196")
		want := short(lpPacket, token, noRoute, short(fragment, ask("b")))
		if reply := c.exchange(short(lpPacket, token, short(fragment, ask("b")))); !bytes.Equal(reply, want) {
			t.Errorf("the Nack is %x, want %x", reply, want)
		}
	}
}
