package conformance

import (
	"bytes"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// publish runs flicd publish with the writer's key, in small packets so that a
// small file makes a deep tree.
func (w *writer) publish(name, file string, flags ...string) {
	w.t.Helper()
	w.Publish("store", "ccnx:"+name, file, append([]string{"--key", "key", "--packet-size", "900"}, flags...)...)
}

func (w *writer) read(c client, name string, files ...string) *reader {
	w.t.Helper()
	r := readCollection(c, name, &w.key.PublicKey)
	var want []byte
	for _, f := range files {
		want = append(want, w.Read(f)...)
	}
	if !bytes.Equal(r.data, want) {
		w.t.Fatalf("%s: read %d bytes that differ from the %d published", name, len(r.data), len(want))
	}
	return r
}

func TestSecondReader(t *testing.T) {
	cases := []string{"--sha512", "--chunker content", "--naming content", "--naming content --tree 3,2", "--locator ccnx:/there", "--dialect chunking-02 --naming segmented"}
	for _, data := range []string{"hash", "prefix", "segmented"} {
		for _, manifests := range []string{"hash", "prefix", "segmented"} {
			for _, tree := range []string{"leaf", "linear", "3,2"} {
				cases = append(cases, "--naming "+data+" --manifest-naming "+manifests+" --tree "+tree)
			}
		}
	}
	shared := newWriter(t)
	file := shared.Random(50_000)
	shared.publish("/first", file)
	c := dial(t, shared.flicd())
	for _, flags := range cases {
		t.Run(flags, func(t *testing.T) {
			w := &writer{Host: shared.In(t), t: t, key: shared.key}
			name := "/" + strings.NewReplacer(" ", "", ",", "", ":/", "").Replace(flags)
			w.publish(name, file, strings.Fields(flags)...)
			w.read(client{t, c.conn}, name, file)
		})
	}
	for _, size := range []int{0, 1} {
		file := shared.Random(size)
		shared.publish("/small", file)
		shared.Await("the new version", func() bool {
			p, _ := parse(c.exchange(interest(path("/small"))))
			return bytes.Equal(nodeOf(p).in(tNodeData).get(tSubtreeDigest), digest(tSHA256, shared.Read(file)))
		})
		shared.read(c, "/small", file)
	}
}

func TestSecondReaderAppendedAndRepublished(t *testing.T) {
	for _, naming := range []string{"hash", "prefix", "segmented", "content"} {
		t.Run(naming, func(t *testing.T) {
			w := newWriter(t)
			files := []string{w.Random(30_000)}
			w.publish("/log", files[0], "--naming", naming, "--manifest-naming", naming)
			for _, size := range []int{20_000, 1, 3000, 0, 900} {
				files = append(files, w.Random(size))
				w.publish("/log", files[len(files)-1], "--append")
			}
			republish := []string{"republish", "ccnx:/log", "ccnx:/copy", "--store", "store", "--key", "key"}
			if naming == "hash" { // under which alone CCNx has locators
				republish = append(republish, "--locator", "ccnx:/there")
			}
			w.Must("flicd", republish...)
			c := dial(t, w.flicd())
			w.read(c, "/log", files...)
			w.read(c, "/copy", files...)
		})
	}
}

func TestRecommendedStructure(t *testing.T) {
	w := newWriter(t)
	file := w.Random(50_000)
	w.publish("/a", file, "--tree", "3,2", "--naming", "segmented", "--manifest-naming", "hash", "--locator", "ccnx:/there")
	r := w.read(dial(t, w.flicd()), "/a", file)

	root := nodeOf(r.manifests[0])
	if meta := root.in(tNodeData); meta.get(tSubtreeSize) == nil || meta.get(tSubtreeDigest) == nil {
		t.Error("the root lacks SubtreeSize or SubtreeDigest")
	}
	if g := root.in(tHashGroup); len(root.all(tHashGroup)) != 1 || len(g.in(tPtrs))+len(g.in(tAnnotatedPtrs)) != 1 {
		t.Error("the root has more than the one pointer to a top manifest")
	}
	if alg := r.manifests[0].top.in(tValidationAlg).in(tRSA); alg.get(tKeyLink) == nil && alg.get(tPublicKey) == nil {
		t.Error("the root neither links to its key nor holds it")
	}
	defined := map[uint64]bool{}
	for _, def := range root.in(tNodeData).all(tNcDef) {
		id := integer(split(def.value).get(tNcID))
		if defined[id] {
			t.Errorf("NcId %d is defined twice", id)
		}
		defined[id] = true
	}
	for _, m := range r.manifests[1:] {
		node := nodeOf(m)
		if meta := node.in(tNodeData); meta.get(tNcDef) != nil || meta.get(tLocators) != nil {
			t.Error("a manifest below the root has an NcDef or Locators")
		}
		var direct []bool
		for _, g := range node.all(tHashGroup) {
			meta := split(g.value).in(tGroupData)
			if meta.get(tLocators) != nil {
				t.Error("a group has Locators")
			}
			direct = append(direct, meta.get(tStartSegmentID) != nil)
		}
		if i := slices.Index(direct, false); !direct[0] || i >= 0 && slices.Contains(direct[i:], true) {
			t.Errorf("direct pointers do not come first: %v", direct)
		}
	}
}

// What the draft asks of a publisher who encrypts can be seen without the key.
func TestEncryptedFromOutside(t *testing.T) {
	w := newWriter(t)
	for range 3 {
		w.Publish("store", "ccnx:/a", w.Random(100_000), "--key", "key", "--append", "--encrypt", "manifests", "--recipient", "key.pub", "--identity", "key")
	}
	w.Must("flicd", "export", "ccnx:/a", "packets", "--store", "store", "--identity", "key")
	files, _ := filepath.Glob(w.Path("packets/[^.]*"))
	wrapped, used, sizes := map[string]string{}, map[string]bool{}, map[string]int{}
	for _, file := range files {
		p, _ := parse(w.Read(file))
		if !isManifest(p) {
			continue
		}
		m := p.message.in(tPayload).in(tManifest)
		ctx, size := m.in(tSecurityCtx).in(tRSAOAEPCtx), len(m.get(tEncryptedNode))
		number, key := string(ctx.get(tKeyNum)), string(ctx.get(tWrappedKey))
		if nonce := ctx.get(tNonce); len(nonce) != 8 || used[number+string(nonce)] || ctx.get(tKDFData) == nil {
			t.Errorf("a nonce that is repeated or has no salt, or no KDF, in %x", m.get(tSecurityCtx))
		}
		used[number+string(ctx.get(tNonce))] = true
		if key == "" {
			if was, ok := sizes[number]; ok && was != size || p.message.get(tName) != nil {
				t.Errorf("a root lacks its key, or one tree has nodes of %d and %d bytes", was, size)
			}
			sizes[number] = size
			continue
		}
		if was, ok := wrapped[number]; ok && was != key {
			t.Errorf("KeyNum %x stands for two keys", number)
		}
		if wrapped[number] = key; size%128 != 0 && len(p.raw) < 1400-64 {
			t.Errorf("a node of %d bytes is not padded, in a packet of %d", size, len(p.raw))
		}
	}
	if len(wrapped) != 3 || len(sizes) != 3 {
		t.Errorf("%d wrapped keys and %d trees, want 3 of each", len(wrapped), len(sizes))
	}
}

func TestSecondReaderChunks(t *testing.T) {
	for _, dialect := range []string{"standard", "chunking-02"} {
		t.Run(dialect, func(t *testing.T) {
			w, types := newWriter(t), chunkings()[dialect]
			file := w.Random(4000)
			w.publish("/file", file, "--no-manifest", "--dialect", dialect)
			pipe := w.Command("flicd", "publish", "ccnx:/pipe", "-", "--store", "store", "--key", "key", "--no-manifest", "--dialect", dialect)
			pipe.Stdin = bytes.NewReader(w.Read(file))
			w.StartCommand(pipe).Succeed()
			c := dial(t, w.flicd())

			for _, name := range []string{"/file", "/pipe"} {
				chunks := readChunks(c, name, types, &w.key.PublicKey)
				if alg := chunks[0].top.in(tValidationAlg).in(tRSA); alg.get(tKeyLink) == nil && alg.get(tPublicKey) == nil {
					t.Errorf("%s: chunk 0 neither links to the key nor holds it", name)
				}
				var blocks [][]byte
				for i, chunk := range chunks {
					end := chunk.message.get(types.end)
					if end == nil && name == "/file" || end != nil && int(integer(end)) != len(chunks)-1 {
						t.Errorf("%s: chunk %d of %d has EndChunkNumber %x", name, i, len(chunks), end)
					}
					if payload := chunk.message.get(tPayload); len(payload) > 0 || blocks != nil {
						blocks = append(blocks, payload)
					}
				}
				if !slices.EqualFunc(blocks, slices.Collect(slices.Chunk(w.Read(file), len(blocks[0]))), bytes.Equal) {
					t.Errorf("%s: the chunks are not the file in blocks of %d", name, len(blocks[0]))
				}
				beyond := interest(slices.Concat(path(name), num(types.chunk, uint64(len(chunks)))))
				if reply := c.exchange(beyond); reply[1] != ptReturn {
					t.Errorf("%s: there is a chunk after the last", name)
				}
			}
		})
	}
}
