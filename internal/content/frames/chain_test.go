package frames

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
)

// medium has frames that are much larger than their entries.
func medium() Sizes { return Sizes{8 << 10, 24 << 10} }

// editMany publishes versions that each put a few bytes in, at one of four places.
func (h *history) editMany(count int) {
	for i := range count {
		last := h.newest()
		h.publish(insert(last.plain, last.Size*int64(1+i%4)/5, "an edit"))
	}
}

func TestAReaderAtAnyDistanceFetchesLittle(t *testing.T) {
	for name, o := range map[string]Options{"a file": {}, "a snapshot": {NoSum: true}, "sealed": {NoSum: true, Cipher: newCipher(t, 1)}} {
		h := &history{t: t, options: o}
		h.options.Sizes = medium()
		first := h.publish(random(1, 400_000), nil)
		whole := h.fetch(span.All())
		h.editMany(6)
		if got := h.fetch(span.All()); got > whole+whole/100 {
			t.Errorf("%s: a first copy grew from %d to %d bytes", name, whole, got)
		}
		for i, v := range h.versions {
			got := h.update(v.plain)
			if got > int64(3000+1000*(len(h.versions)-i)) {
				t.Errorf("%s: from version %d, an update cost %d bytes", name, i, got)
			}
		}
		edited := slices.Concat([]byte("a local edit"), first.plain)
		if got := h.update(edited); got > 40_000 {
			t.Errorf("%s: from an edited copy, an update cost %d bytes", name, got)
		}
	}
}

func TestWhereAChainEnds(t *testing.T) {
	h := &history{t: t, options: Options{NoSum: true}}
	h.publish(random(1, 30_000), nil)
	h.editMany(maxChained + 3)
	if got := h.newest().Reach; got != 1+maxChained {
		t.Errorf("a long history reaches %d versions back", got)
	}

	h.newest().Reach = 2 // as if the version before those had been removed
	h.editMany(1)
	if got := h.newest().Reach; got != 3 {
		t.Errorf("with two chained patches at most, the reach is %d", got)
	}

	for i := range 6 {
		plain := bytes.Clone(h.newest().plain)
		for at := 0; at+300 < len(plain); at += 1000 {
			copy(plain[at:], random(1000*i+at/1000+2, 300))
		}
		v := h.publish(plain, nil)
		if len(v.raw) > 2*len(plain)+3000 || v.Reach == 0 {
			t.Errorf("%d plain bytes take %d, with a reach of %d", len(plain), len(v.raw), v.Reach)
		}
	}

	last := h.newest()
	r, _ := h.open(last)
	o := Options{NoSum: true, Sizes: small(), Cipher: newCipher(t, 1), Last: r, MaxChained: last.Reach, Old: []*io.SectionReader{section(last.plain)}}
	w, err := Write(t.Context(), io.Discard, bytes.NewReader(last.plain), o)
	if err != nil || w.Reach != 1 {
		t.Errorf("under a new key, the reach is %d: %v", w.Reach, err)
	}
}

// A few frames change so much in each version that their deltas add up to more than they do.
func TestEachFrameComesTheCheapestWay(t *testing.T) {
	h := &history{t: t, options: Options{NoSum: true, Sizes: medium()}}
	const hot = 60_000
	first := h.publish(random(1, 600_000), nil)
	for i := range 8 {
		plain := bytes.Clone(h.newest().plain)
		for at := 0; at < hot; at += 4000 {
			copy(plain[at:], random(100*i+at/4000+2, 2000))
		}
		for at := 2 * hot; at < len(plain); at += 20_000 {
			plain[at+i]++
		}
		h.publish(plain, nil)
	}
	got := h.update(first.plain)
	if h.newest().Reach != 8 || got > 2*hot+40_000 {
		t.Errorf("with a reach of %d, the update cost %d bytes", h.newest().Reach, got)
	}
}

// More frames are rebuilt than a batch has, and more than the shelf keeps in memory.
func TestALongChainedUpdate(t *testing.T) {
	h := &history{t: t, options: Options{NoSum: true, Sizes: Sizes{4 << 10, 12 << 10}}}
	first := h.publish(random(1, 3*batchRebuilt*8<<10), nil)
	for i := range 2 {
		plain := bytes.Clone(h.newest().plain)
		for at := i; at < len(plain); at += 4000 {
			plain[at]++
		}
		h.publish(plain, nil)
	}
	if got := h.update(first.plain); got > first.Size/10 {
		t.Errorf("the update cost %d bytes", got)
	}
	for _, name := range []string{"TMPDIR", "TMP"} {
		t.Setenv(name, filepath.Join(t.TempDir(), "missing"))
	}
	if got := h.update(first.plain); got < first.Size {
		t.Errorf("without a temporary folder, the update cost only %d bytes", got)
	}
}

func TestSeedThatChangesUnderAChain(t *testing.T) {
	h := &history{t: t, options: Options{NoSum: true, Sizes: medium()}}
	first := h.publish(random(1, 400_000), nil)
	h.editMany(4)
	after := bytes.Clone(first.plain)
	after[first.Size/5]++
	got := h.fetch(span.All(), Seed{Data: io.NewSectionReader(&changing{before: first.plain, after: after}, 0, first.Size)})
	if got < 8<<10 || got > 60_000 {
		t.Errorf("the update cost %d bytes", got)
	}
}

func TestTheShelfWritesNoPlainBytes(t *testing.T) {
	s := shelf{slotSize: 1000, fileLimit: 1000, slots: slotsInMemory}
	defer s.close()
	plain := bytes.Repeat([]byte("secret"), 100)
	var stored [2][]byte
	for i := range stored {
		f, err := s.put(flic.Hash{}, bytes.Clone(plain))
		if err != nil {
			t.Fatal(err)
		}
		got, _ := appendAt(nil, f.seed.Data, span.At(35, 500))
		stored[i], _ = appendAt(nil, s.file, span.At(0, f.size))
		if !bytes.Equal(got, plain[35:535]) || len(stored[i]) != len(plain) || bytes.Contains(stored[i], []byte("secret")) {
			t.Fatalf("the shelf gives %q, and holds %q", got, stored[i])
		}
		s.remove(f)
	}
	if bytes.Equal(stored[0], stored[1]) {
		t.Error("a slot is encrypted alike each time")
	}
}

func TestTheShelfFileHasALimit(t *testing.T) {
	s := newShelf(100<<20, []span.Range{span.At(0, 50<<20)})
	defer s.close()
	s.slots = slotsInMemory + 3 // whose 300 MiB leave no room for another
	if _, err := s.put(flic.Hash{}, []byte("frame")); !errors.Is(err, errTooMany) {
		t.Errorf("past the limit, put gives %v", err)
	}
}

// One small frame is said to need many others. Their deltas are false, so a reader fails if it
// applies any.
func TestAChainCannotMakeASmallReadLong(t *testing.T) {
	old, plain := text(1, 1000), random(2, 8000)
	for groups, wantErr := range map[int]error{1: flic.ErrVerify, 2: nil} {
		var raw bytes.Buffer
		f := forgery{out: output{w: &raw}}
		frame := f.frame(plain)
		junk, _ := f.out.write([]byte{0})
		var deltas []entry
		addDelta := func(parts ...part) part {
			hash := sha256.Sum256(fmt.Append(nil, len(deltas)))
			deltas = append(deltas, entry{kind: kindDelta, size: 1000, raw: junk, hash: hash, parts: parts})
			return part{idOf(hash), 0, 1}
		}
		last := entry{kind: kindDelta, size: frame.size, raw: junk, hash: frame.hash}
		for range groups {
			var parts []part
			for range 100 {
				parts = append(parts, addDelta(part{idOf(sha256.Sum256(old)), 0, 1}))
			}
			last.parts = append(last.parts, addDelta(parts...))
		}

		cp := &chainedPatch{base: idOf(sha256.Sum256(old)), top: f.out.page(deltas)}
		cp.extents = []extent{{old: span.At(0, cp.top.raw.To)}}
		var list encoder
		list.chained(cp, 0)
		end := trailer{cutting: cutting{Sizes: medium()}, id: frame.hash, chain: f.out.hold(list.b), chainHash: sha256.Sum256(list.b)}
		end.table, end.patches = f.out.page([]entry{frame}), []patchHead{{top: f.out.page([]entry{last})}}
		f.out.hold(end.append(nil))
		_ = f.out.flush()
		got, err := readAll(raw.Bytes(), old)
		if !errors.Is(err, wantErr) || err == nil && !bytes.Equal(got, plain) {
			t.Errorf("by way of %d frames, the read gives %d bytes: %v", len(deltas), len(got), err)
		}
	}
}

// The earliest readers would take a native delta for a false one, so they must not find it.
func TestAFileHidesAPatchWithNativeDeltas(t *testing.T) {
	program := func(base uint32) []byte {
		code := random(1, 100_000)
		for function := range slices.Chunk(code, 40) {
			address := base + uint32(binary.LittleEndian.Uint16(function))<<4
			binary.LittleEndian.PutUint32(function[36:], address)
		}
		return code
	}
	old, rebuilt := program(0), program(0x130)
	edited, _ := insert(old, 5000, "an edit")
	for wantHidden, plain := range map[bool][]byte{true: rebuilt, false: edited} {
		raw := write(t, plain, Sizes{}, old)
		r, _ := open(t, raw)
		hidden := !bytes.HasSuffix(raw, r.append(nil))
		if got := update(t, raw, plain, old); hidden != wantHidden || got > 2000 {
			t.Errorf("whether the patch is hidden is %v, not %v; it cost %d bytes", hidden, wantHidden, got)
		}
	}
}
