package conformance

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

// foreignCollections are what the drafts allow and flicd publish does not write so.
// Each spells "abcdef".
func foreignCollections() map[string]func(w *writer) {
	odd, vendor, pad := tlv(tExperiment, []byte("?")), tlv(tOrg, []byte{0, 0x7e, 0xd9, 1}), tlv(tPad, make([]byte, 5))
	return map[string]func(w *writer){
		"nothing optional": func(w *writer) {
			w.root(group(w.data("ab"), w.manifest(group(w.data("cd"))), w.data("ef")))
		},
		"fields in reverse": func(w *writer) {
			schema := tlv(tSegmentedSchema, tlv(tSuffixType, be16(5)), named("/d"))
			node := tlv(tNode, pad,
				tlv(tHashGroup,
					tlv(tPtrs, w.segment("abc", "/d", 5, 7)),
					tlv(tGroupData, num(tStartSegmentID, 7), sum(tLeafDigest, "abc"), num(tLeafSize, 3), num(tNcID, 1))),
				tlv(tHashGroup, tlv(tAnnotatedPtrs, tlv(tPtrBlock, tlv(tPtr, w.data("def")), num(tAnnSize, 3)))),
				tlv(tNodeData, tlv(tNcDef, schema, num(tNcID, 1)), sum(tSubtreeDigest, "abcdef"), num(tSubtreeSize, 6)))
			w.signed(tlv(tObject, named(rootName), tlv(tPayload, tlv(tManifest, node)), num(tPayloadType, payloadManifest)))
		},
		"experimental TLVs everywhere": func(w *writer) {
			def := tlv(tNcDef, odd, num(tNcID, 0), tlv(tHashSchema, odd, tlv(tLocators, odd, tlv(tLink, named("/l")))), odd)
			node := tlv(tNode, odd, tlv(tNodeData, odd, def, odd),
				tlv(tHashGroup, odd, tlv(tGroupData, odd), tlv(tPtrs, w.data("abc", odd))),
				tlv(tHashGroup, tlv(tAnnotatedPtrs, odd, block(w.data("def"), odd))), odd)
			w.signed(tlv(tObject, named(rootName), odd, num(tPayloadType, payloadManifest), tlv(tPayload, tlv(tManifest, odd, node))), odd)
		},
		"Vendor and Pad": func(w *writer) {
			w.signed(tlv(tObject, named(rootName), pad, vendor, pad, holding(
				tlv(tNodeData, vendor, vendor),
				groupWith(cat(vendor, vendor), w.data("abc", pad)),
				annotated(nil, block(w.data("def"), vendor)), pad)), pad, stamp(tSigTime, time.Now()))
		},
		"every annotation": func(w *writer) {
			w.root(tlv(tNodeData, segmented(1, "/d", 5)), annotated(cat(num(tNcID, 1), num(tStartSegmentID, 0)),
				block(w.segment("ab", "/d", 5, 300), num(tAnnSize, 2), num(tAnnSegmentID, 300)),
				block(w.data("cd", named("/other/place")), tlv(tLink, named("/other/place")), num(tAnnSize, 2)),
				block(w.segment("ef", "/d", 5, 2))))
		},
		"every size and digest": func(w *writer) {
			below := w.manifest(tlv(tNodeData, num(tSubtreeSize, 2), tlv(tSubtreeDigest, digest(tSHA512, []byte("cd")))), group(w.data("cd")))
			w.root(tlv(tNodeData, tlv(tSubtreeSize, []byte{7: 6}), sum(tSubtreeDigest, "abcdef")), groupWith(
				cat(num(tLeafSize, 4), sum(tLeafDigest, "abef"), num(tSubtreeSize, 6), sum(tSubtreeDigest, "abcdef")),
				w.data("ab"), below, w.data("ef")))
		},
		"mixed hash types": func(w *writer) {
			below := w.manifest(group(w.sha512(w.data("cd"), 32)))
			w.root(group(w.sha512(w.data("ab"), 64), w.sha512(below, 64), w.data("ef")))
		},
		"implicit counter": func(w *writer) {
			below := w.manifest(groupWith(num(tNcID, 1), w.segment("c", "/d", 5, 2), w.segment("d", "/d", 5, 3)))
			w.root(tlv(tNodeData, segmented(1, "/d", 5)),
				groupWith(num(tNcID, 1), w.segment("a", "/d", 5, 0), w.segment("b", "/d", 5, 1)),
				group(below),
				groupWith(num(tNcID, 1), w.segment("ef", "/d", 5, 4)))
		},
		"implicit counter over manifests too": func(w *writer) {
			at := func(n uint64, pointers ...[]byte) []byte {
				return w.add(tlv(tObject, tlv(tName, path("/d"), num(5, n)), holding(group(pointers...))))
			}
			w.root(tlv(tNodeData, segmented(0, "/d", 5)), group(
				at(0, w.segment("ab", "/d", 5, 1), at(2, w.segment("cd", "/d", 5, 3)), at(4, w.segment("e", "/d", 5, 5))),
				w.segment("f", "/d", 5, 6)))
		},
		"a redefinition ends with its branch": func(w *writer) {
			below := w.manifest(tlv(tNodeData, define(0, tPrefixSchema, named("/q"))), group(w.data("cd", named("/q"))))
			w.root(tlv(tNodeData, define(0, tPrefixSchema, named("/p")), define(1, tHashSchema, locators("/l"))),
				group(w.data("ab", named("/p"))), groupWith(num(tNcID, 1), below), group(w.data("ef", named("/p"))))
		},
		"derived names": func(w *writer) {
			below := w.add(tlv(tObject, named("/p"), holding(groupWith(num(tNcID, 3), w.data("cd", named("/p"))))))
			w.root(tlv(tNodeData, define(1, tPrefixSchema, named("/p")), define(2, tInterestDerived), define(3, tDataDerived)),
				groupWith(num(tNcID, 2), w.data("ab", named(rootName))), groupWith(num(tNcID, 1), below), group(w.data("ef")))
		},
		"empty groups and packets": func(w *writer) {
			w.root(group(), group(w.data(""), w.data("abc"), w.add(tlv(tObject)), w.manifest(group())), annotated(nil), group(w.data("def")))
		},
		"a nested root": func(w *writer) {
			old := w.signed(tlv(tObject, named("/t/old"), holding(tlv(tNodeData, sum(tSubtreeDigest, "abc")), group(w.data("abc")))))
			w.root(annotated(nil, block(old, tlv(tLink, named("/t/old"))), block(w.data("def"))))
		},
		"an expiry to come": func(w *writer) {
			later := stamp(tExpiry, time.Now().Add(time.Hour))
			w.signed(tlv(tObject, named(rootName), later, holding(group(w.data("abcdef", later)))))
		},
	}
}

func TestSecondWriter(t *testing.T) {
	for name, write := range foreignCollections() {
		t.Run(name, func(t *testing.T) {
			w := newWriter(t)
			write(w)
			via := w.serve()
			w.expect(via, "abcdef")
			w.expect(via, "de", "--range", "3-4")
			w.expect(via, "def", "--range", "-3")
			w.expect(w.imported(), "abcdef")
		})
	}
}

func TestSharedSubgraphs(t *testing.T) {
	w := newWriter(t)
	leaf := w.data("ab")
	top, want := leaf, "ab"
	for range 12 {
		top, want = w.manifest(group(top, leaf, top)), want+"ab"+want
	}
	w.root(group(top))
	if f := w.expect(w.serve(), want); f.PacketsReceived-f.Retransmissions > int64(len(w.packets)) {
		t.Errorf("fetched %d packets of %d", f.PacketsReceived, len(w.packets))
	}
	w.expect(w.imported(), want)
}

func TestLongChain(t *testing.T) {
	const links = 1000 // far past the limit on depth
	w := newWriter(t)
	next, want := w.data("."), "."
	for i := range links {
		next, want = w.manifest(group(w.data(fmt.Sprint(i)), next)), fmt.Sprint(i)+want
	}
	w.root(group(next))
	w.expect(w.serve(), want)
}

func (w *writer) askedBy(pointer, name []byte) {
	w.t.Helper()
	asked := w.interests(pointer)
	if len(asked) == 0 {
		w.t.Errorf("%x was never asked for", pointer)
	}
	for _, p := range asked {
		if got := p.message.get(tName); !bytes.Equal(got, name) {
			w.t.Errorf("asked by %q, want %q", got, name)
		}
	}
}

// The example of the draft's "Segmented Schema Details".
func TestSixInterests(t *testing.T) {
	w := newWriter(t)
	p := [][]byte{
		w.segment("a", "/foo", 7, 10), w.segment("b", "/foo", 7, 20), w.segment("c", "/foo", 7, 12),
		w.segment("d", "/bar", 8, 0), w.segment("e", "/bar", 8, 1), w.segment("f", "/bar", 8, 2),
	}
	w.root(tlv(tNodeData, segmented(1, "/foo", 7), segmented(2, "/bar", 8)),
		annotated(cat(num(tNcID, 1), num(tStartSegmentID, 10)), block(p[0]), block(p[1], num(tAnnSegmentID, 20)), block(p[2])),
		groupWith(cat(num(tNcID, 2), num(tStartSegmentID, 0)), p[3:]...))
	w.expect(w.serve(), "abcdef") // only those six names lead to the packets

	// Each name has one packet, so flicd must answer without the hash too.
	if got := dial(t, w.imported()).fetch(cat(path("/foo"), num(7, 20)), nil); !hashes(p[1], body(got.raw)) {
		t.Errorf("/foo/7=20 is %x", got.raw)
	}
}

func TestLocatorPrecedence(t *testing.T) {
	w := newWriter(t)
	a, b, c, d, e, f := w.data("a"), w.data("b"), w.data("c"), w.data("d"), w.data("e"), w.data("f", named("/p"))
	top := w.manifest(tlv(tNodeData, locators("/node")),
		groupWith(cat(num(tNcID, 1), locators("/group")), b),
		groupWith(locators("/group"), c),
		group(d, w.manifest(group(e))),
		groupWith(cat(num(tNcID, 2), locators("/group")), f))
	w.root(tlv(tNodeData, define(1, tHashSchema, locators("/def")), define(2, tPrefixSchema, named("/p"), locators("/def"))), group(a, top))
	w.expect(w.serve(), "abcdef")
	w.askedBy(a, path(rootName))
	w.askedBy(b, path("/def"))
	w.askedBy(c, path("/group"))
	w.askedBy(d, path("/node"))
	w.askedBy(e, path("/node"))
	w.askedBy(f, path("/p"))
}

func TestLocatorFailover(t *testing.T) {
	both := locators("/dead", "/live")
	for level, meta := range map[string][2][]byte{
		"NcDef": {define(0, tHashSchema, both), nil}, "NodeData": {both, nil}, "GroupData": {nil, both},
	} {
		for _, silent := range []bool{false, true} {
			t.Run(fmt.Sprint(level, " silent=", silent), func(t *testing.T) {
				t.Parallel()
				w := newWriter(t)
				w.silent, w.lives = silent, func(name []byte) bool { return bytes.Equal(name, path("/live")) }
				var manifests [][]byte
				var want string
				for i := range 30 {
					var pointers [][]byte
					for j := range 20 {
						pointers, want = append(pointers, w.data(fmt.Sprint(i, j))), want+fmt.Sprint(i, j)
					}
					manifests = append(manifests, w.manifest(groupWith(meta[1], pointers...)))
				}
				w.root(tlv(tNodeData, meta[0]), groupWith(meta[1], manifests...))
				w.expect(w.serve(), want)
				w.mu.Lock()
				defer w.mu.Unlock()
				wasted := map[string]bool{}
				for _, p := range w.asked {
					if bytes.Equal(p.message.get(tName), path("/dead")) {
						wasted[string(p.message.get(tHashRestr))] = true
					}
				}
				if len(wasted) == 0 || len(wasted) > len(w.packets)/4 {
					t.Errorf("%d of %d packets were asked of the first locator", len(wasted), len(w.packets))
				}
			})
		}
	}
}

func TestRestrictionsReachTheInterest(t *testing.T) {
	w := newWriter(t)
	id := keyID(t, &w.key.PublicKey)
	signed := func(text string) []byte { return w.signed(tlv(tObject, named("/p"), tlv(tPayload, []byte(text)))) }
	flagged, linked := signed("abc"), signed("def")
	w.root(tlv(tNodeData, define(1, tPrefixSchema, named("/p"), tlv(tProtocolFlags, tlv(tKeyIDRestr, id)))),
		groupWith(num(tNcID, 1), flagged),
		annotated(nil, block(linked, tlv(tLink, named("/p"), tlv(tKeyIDRestr, id)))))
	w.expect(w.serve(), "abcdef")
	for _, p := range slices.Concat(w.interests(flagged), w.interests(linked)) {
		if !bytes.Equal(p.message.get(tKeyIDRestr), id) {
			t.Errorf("no KeyIdRestr in %x", p.raw)
		}
	}
	w.expect(w.imported(), "abcdef")
}

// chunks adds one signed chunk for each word: its payload, and after a colon
// its EndChunkNumber. A chunk that starts with + is signed by the second key,
// and one that is only * holds that key.
func (w *writer) chunks(types chunking, words string) {
	for n, word := range strings.Fields(words) {
		text, end, _ := strings.Cut(word, ":")
		text, second := strings.CutPrefix(text, "+")
		object := tlv(tName, path(rootName), num(types.chunk, uint64(n)))
		if end != "" {
			object = cat(object, num(types.end, uint64(end[0]-'0')))
		}
		var key []byte
		if w.key = rsaKeys()[0]; second {
			w.key = rsaKeys()[1]
		}
		if text == "*" {
			key = tlv(tPublicKey, spki(w.t, &w.key.PublicKey))
		} else if text != "" {
			object = cat(object, tlv(tPayload, []byte(text)))
		}
		w.signed(tlv(tObject, object), key)
	}
}

func TestSecondWriterChunks(t *testing.T) {
	for name, words := range map[string]string{
		"the draft's picture":     "ab cd:3 ef g:3",
		"the draft's talk":        "ab cd:6 ef g:3 :3 :3 :3",
		"known only at last":      "ab cd ef g:3",
		"an end that grows":       "ab:1 cd:2 ef:3 g:3",
		"padding gives the end":   "ab:6 cd ef g :3 :3 :3",
		"an empty last chunk":     "ab cd ef g :4",
		"empty chunks at the end": "ab:6 cd ef g :6 :6 :6",
		"keys first":              "* +* ab +cd ef +g:5",
		"data past the end":       "ab cd ef g:3 XX:3 XX",
	} {
		for dialect, types := range chunkings() {
			if dialect != "standard" && name != "the draft's talk" {
				continue
			}
			t.Run(name+" "+dialect, func(t *testing.T) {
				w := newWriter(t)
				w.silent = dialect == "chunking-02"
				w.chunks(types, words)
				via, second := w.serve(), fmt.Sprintf("--trust=sha256:%x", keyID(t, &rsaKeys()[1].PublicKey)[4:])
				w.expect(via, "abcdefg", "--no-manifest", second)
				w.expect(via, "def", "--no-manifest", second, "--range", "3-5")
				w.expect(via, "fg", "--no-manifest", second, "--range", "5-100")
				w.expect(via, "efg", "--no-manifest", second, "--range", "-3")
			})
		}
	}
}
