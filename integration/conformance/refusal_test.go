package conformance

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"os"
	"strings"
	"testing"
	"time"
)

// A refusal is a collection that flicget must not deliver.
type refusal struct {
	code  int
	says  string
	flags string
	// write returns the pointer of the manifest that the message has to name, if any.
	write func(w *writer) []byte
}

// under puts a manifest in the middle of a sound tree, and returns it.
func (w *writer) under(node ...[]byte) []byte {
	m := w.manifest(node...)
	w.root(group(w.data("before"), w.manifest(group(m, w.data("beside"))), w.data("after")))
	return m
}

// bomb returns a small graph that spells a packet 32^levels times.
func (w *writer) bomb(pointer []byte, levels int) []byte {
	for range levels {
		pointer = w.manifest(group(bytes.Repeat(pointer, 32)))
	}
	return pointer
}

func badRoots() map[string]refusal {
	object := func(w *writer, name string, more ...[]byte) []byte {
		return tlv(tObject, named(name), cat(more...), holding(group(w.data("abc"))))
	}
	return map[string]refusal{
		"an untrusted key": {4, "trust", "", func(w *writer) []byte {
			w.key = rsaKeys()[1]
			w.signed(object(w, rootName), tlv(tPublicKey, spki(w.t, &w.key.PublicKey)))
			return nil
		}},
		"no signature": {4, "sign", "", func(w *writer) []byte { w.add(object(w, rootName)); return nil }},
		"only a CRC": {4, "crc32c", "", func(w *writer) []byte {
			covered := cat(object(w, rootName), tlv(tValidationAlg, tlv(tCRC32C)))
			crc := crc32.Checksum(covered, crc32.MakeTable(crc32.Castagnoli))
			w.add(covered, tlv(tValidationPayload, binary.BigEndian.AppendUint32(nil, crc)))
			return nil
		}},
		"changed after signing": {4, "signature", "", func(w *writer) []byte {
			w.signed(object(w, rootName, tlv(tExperiment, []byte("this"))))
			w.spoil = func(b []byte) []byte { return bytes.Replace(b, []byte("this"), []byte("that"), 1) }
			return nil
		}},
		"signed for another name": {4, "another name, ccnx:/t/other", "", func(w *writer) []byte {
			w.index[string(path(rootName))] = w.index[string(w.signed(object(w, "/t/other")))]
			return nil
		}},
		"expired": {4, "expired", "", func(w *writer) []byte {
			w.signed(object(w, rootName, stamp(tExpiry, time.Now().Add(-time.Hour))))
			return nil
		}},
		"expired since the epoch": {4, "expired", "", func(w *writer) []byte {
			w.signed(object(w, rootName, stamp(tExpiry, time.UnixMilli(0))))
			return nil
		}},
		"returned":   {3, "does not have", "", func(*writer) []byte { return nil }},
		"unanswered": {3, "no answer", "--timeout 1s", func(w *writer) []byte { w.silent = true; return nil }},
	}
}

func badTrees() map[string]refusal {
	// below is a manifest with these fields, whose pointer leads to "abc".
	below := func(says string, node func(abc []byte) []byte) refusal {
		return refusal{4, says, "", func(w *writer) []byte { return w.under(node(w.data("abc"))) }}
	}
	inNode := func(says string, meta ...[]byte) refusal {
		return below(says, func(abc []byte) []byte { return cat(tlv(tNodeData, meta...), group(abc)) })
	}
	inGroup := func(says string, meta ...[]byte) refusal {
		return below(says, func(abc []byte) []byte { return groupWith(cat(meta...), abc) })
	}
	return map[string]refusal{
		"a packet that stays wrong": {4, "hash", "", func(w *writer) []byte {
			w.under(group(w.data("this")))
			w.spoil = func(b []byte) []byte { return bytes.Replace(b, []byte("this"), []byte("that"), 1) }
			return nil
		}},
		"a missing packet": {3, "does not have", "--timeout 3s", func(w *writer) []byte {
			w.under(group(digest(tSHA256, nil)))
			return nil
		}},
		"an unknown NcId":          inGroup("NcId", num(tNcID, 9)),
		"two NcIds":                inGroup("repeat", num(tNcID, 0), num(tNcID, 0)),
		"two SubtreeSizes":         inNode("repeat", num(tSubtreeSize, 3), num(tSubtreeSize, 3)),
		"two NodeDatas":            below("repeat", func(abc []byte) []byte { return cat(tlv(tNodeData), tlv(tNodeData), group(abc)) }),
		"two lists of pointers":    below("repeat", func(abc []byte) []byte { return tlv(tHashGroup, tlv(tPtrs, abc), tlv(tAnnotatedPtrs, block(abc))) }),
		"two SizeAnnotations":      below("repeat", func(abc []byte) []byte { return annotated(nil, block(abc, num(tAnnSize, 3), num(tAnnSize, 3))) }),
		"no HashGroup":             below("HashGroup", func([]byte) []byte { return tlv(tNodeData) }),
		"a pointer cut short":      below("4 bytes", func(abc []byte) []byte { return group(tlv(tSHA256, abc[4:8])) }),
		"an unassigned type":       inGroup("unknown", tlv(0x77)),
		"an unknown schema":        below("NcSchema", func(abc []byte) []byte { return cat(tlv(tNodeData, define(0, tExperiment)), group(abc)) }),
		"an integer of nine bytes": inNode("integer", tlv(tSubtreeSize, []byte{8: 3})),
		"a small SubtreeSize":      inNode("size of", num(tSubtreeSize, 2)),
		"a large SubtreeSize":      inNode("size of", num(tSubtreeSize, 4)),
		"a huge SubtreeSize":       inNode("limit", num(tSubtreeSize, 1<<64-1)),
		"a group's false size":     inGroup("size of", num(tSubtreeSize, 4)),
		"a false LeafSize":         inGroup("LeafSize", num(tLeafSize, 4)),
		"a false SizeAnnotation":   below("size of", func(abc []byte) []byte { return annotated(nil, block(abc, num(tAnnSize, 4))) }),
		"a false SubtreeDigest":    inNode("Digest", sum(tSubtreeDigest, "abd")),
		"a group's false digest":   inGroup("Digest", sum(tSubtreeDigest, "abd")),
		"a false LeafDigest":       inGroup("Digest", sum(tLeafDigest, "abd")),
		"the smallest false digest": {4, "Digest", "", func(w *writer) []byte {
			bad := w.manifest(groupWith(sum(tLeafDigest, "cd"), w.data("cX")))
			top := w.manifest(tlv(tNodeData, sum(tSubtreeDigest, "abcd")), group(w.manifest(groupWith(sum(tLeafDigest, "ab"), w.data("ab"))), bad))
			w.root(tlv(tNodeData, sum(tSubtreeDigest, "abcd")), group(top))
			return bad
		}},
		"too deep": {4, "deep", "", func(w *writer) []byte {
			top := w.data("a")
			for range 1000 {
				top = w.manifest(group(top, w.data("b")))
			}
			w.root(group(top))
			return nil
		}},
		"too many constructors": {4, "limit of 256", "", func(w *writer) []byte {
			var defs []byte
			for id := range uint64(257) {
				defs = append(defs, define(id, tHashSchema)...)
			}
			return w.under(tlv(tNodeData, defs), group(w.data("abc")))
		}},
		"an unknown hash function": below("hash type", func(abc []byte) []byte { return group(abc, tlv(tExperiment, abc[4:])) }),
		"a root that claims too much": {4, "limit", "", func(w *writer) []byte {
			return w.root(tlv(tNodeData, num(tSubtreeSize, 1<<60)), group(w.data("abc")))
		}},
		"more than the root claims": {4, "has more", "", func(w *writer) []byte {
			return w.root(tlv(tNodeData, num(tSubtreeSize, 100)), group(w.bomb(w.data("abc"), 12)))
		}},
		"an endless file": {4, "limit", "--max-size 100KiB", func(w *writer) []byte {
			w.root(group(w.bomb(w.data(strings.Repeat("a", 1000)), 12)))
			return nil
		}},
		"endless manifests without data": {4, "limit", "", func(w *writer) []byte {
			w.root(group(w.bomb(w.manifest(bytes.Repeat(group(), 7000)), 12)))
			return nil
		}},
	}
}

func badChunks() map[string]refusal {
	chunks := func(code int, says, flags, words string) refusal {
		return refusal{code, says, "--no-manifest " + flags, func(w *writer) []byte { w.chunks(chunkings()["standard"], words); return nil }}
	}
	return map[string]refusal{
		"one chunk by an untrusted key": chunks(4, "trust", "", "ab +cd ef:2"),
		"chunks with no end":            chunks(3, "chunk 3", "--timeout 3s", "ab cd ef"),
		"a range over uneven chunks":    chunks(4, "differ in size", "--range 4-5", "abc d efg h:3"),
	}
}

func TestBadRoots(t *testing.T)  { refuse(t, badRoots()) }
func TestBadTrees(t *testing.T)  { refuse(t, badTrees()) }
func TestBadChunks(t *testing.T) { refuse(t, badChunks()) }

// refuse gives flicget longer than the test will wait, so a case that sets no
// timeout of its own passes only if flicget finds the fault.
func refuse(t *testing.T, cases map[string]refusal) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWriter(t)
			culprit := c.write(w)
			args := []string{"ccnx:" + rootName, "--via", w.serve(), "--trust", "key.pub", "-o", "out"}
			if !strings.Contains(c.flags, "--timeout") {
				args = append(args, "--timeout", "1h")
			}
			r := w.Run("flicget", append(args, strings.Fields(c.flags)...)...)
			if r.Code != c.code || !strings.Contains(r.Stderr, c.says) || !strings.Contains(r.Stderr, rootName) {
				t.Errorf("exit %d, %q; want %d, the name and %q", r.Code, r.Stderr, c.code, c.says)
			}
			if culprit != nil && !strings.Contains(r.Stderr, hex.EncodeToString(culprit[4:])) {
				t.Errorf("%q does not name the manifest %x", r.Stderr, culprit[4:])
			}
			if _, err := os.Lstat(w.Path("out")); err == nil {
				t.Error("the output appeared")
			}
		})
	}
}
