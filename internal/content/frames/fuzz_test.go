package frames

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"reflect"
	"slices"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/base/span"
)

// sampleHistory returns four short versions, of which the last has two chained patches.
func sampleHistory(t fataler, o Options) *history {
	h := &history{t: t, options: o}
	plain := text(1, 3000)
	for i := range 4 {
		plain = slices.Concat(plain[:500*i], []byte("new"), plain[500*i:])
		h.publish(plain, nil)
	}
	return h
}

func FuzzRead(f *testing.F) {
	raw, _, _ := sample(f)
	f.Add(raw)
	f.Add(write(f, nil, small()))
	f.Add(write(f, make([]byte, 5000), Sizes{64, 64}, make([]byte, 100)))
	f.Add(sampleHistory(f, Options{}).newest().raw)
	h := sampleHistory(f, Options{NoSum: true})
	f.Add(h.newest().raw)
	f.Fuzz(func(t *testing.T, raw []byte) {
		if _, err := readAll(raw, h.versions[0].plain); err != nil && !errors.Is(err, flic.ErrVerify) && !isLaterRevision(err) {
			t.Fatal(err)
		}
	})
}

func encodingOf(bits byte) encoding { return encoding{revision(bits & 1), bits&2 != 0} }

func FuzzEntry(f *testing.F) {
	encode := func(e *entry, how encoding) []byte {
		c := encoder{encoding: how}
		c.entry(e)
		return c.b
	}
	for k := kindPage; k <= kindAbsent; k++ {
		for bits := range byte(4) {
			f.Add(encode(&entry{kind: k, height: 1, size: 9, raw: span.At(1, 4), count: 1, parts: []part{{size: 3}}}, encodingOf(bits)), bits)
		}
	}
	f.Fuzz(func(t *testing.T, b []byte, bits byte) {
		p := parser{rest: b, encoding: encodingOf(bits)}
		e := p.entry(1 << 40)
		if p.err != nil {
			return
		}
		p = parser{rest: encode(&e, p.encoding), encoding: p.encoding}
		again := p.entry(1 << 40)
		if p.err != nil || len(p.rest) > 0 || !reflect.DeepEqual(again, e) {
			t.Fatalf("%+v becomes %+v: %v", e, again, p.err)
		}
	})
}

func FuzzTrailer(f *testing.F) {
	page := entry{kind: kindPage, height: 1, size: 9, raw: span.At(1, 4)}
	for rev := range revision2 + 1 {
		t := trailer{cutting: cutting{Sizes: small(), revision: rev}, table: page, patches: []patchHead{{top: page}}}
		t.hidePatches, t.chain = rev == revision1, span.At(5, 5)
		b := t.append(nil)
		f.Add(b[:len(b)-int(footerSize)], byte(rev))
	}
	f.Fuzz(func(t *testing.T, b []byte, bits byte) {
		got, err := parseTrailer(b, 1000, encodingOf(bits).revision, nil)
		if err == nil && (max(got.table.raw.To, got.chain.To) > 1000 || got.Max > maxFrame || len(got.patches) > MaxPatches) {
			t.Fatalf("%+v is past the limits", got)
		}
	})
}

// FuzzChain has the publisher vouch for any list of chained patches, and any bytes in them.
func FuzzChain(f *testing.F) {
	h := sampleHistory(f, Options{NoSum: true})
	v := h.newest()
	r, _ := h.open(v)
	chained, _ := r.readChain(f.Context())
	first := chained[len(chained)-1].place().From
	f.Add(v.raw[first:r.chain.From], v.raw[r.chain.From:r.chain.To])
	f.Fuzz(func(t *testing.T, patches, list []byte) {
		raw := slices.Concat(v.raw, list)
		copy(raw[first:r.chain.From], patches)
		forged := r.trailer
		forged.chain, forged.chainHash = span.At(int64(len(v.raw)), int64(len(list))), sha256.Sum256(list)
		got, err := readAll(forged.append(raw), h.versions[0].plain)
		if err == nil && !bytes.Equal(got, v.plain) || err != nil && !errors.Is(err, flic.ErrVerify) {
			t.Fatalf("got %d bytes: %v", len(got), err)
		}
	})
}

func FuzzIndex(f *testing.F) {
	h := sampleHistory(f, Options{NoSum: true})
	b, _ := h.index(h.newest()).MarshalBinary()
	f.Add(b[:len(b)-sha256.Size])
	f.Fuzz(func(t *testing.T, b []byte) {
		sum := sha256.Sum256(b)
		x, err := ParseIndex(slices.Concat(b, sum[:]))
		if err != nil {
			return
		}
		b, _ = x.MarshalBinary()
		again, err := ParseIndex(b)
		if err != nil || again.cut != x.cut || !slices.Equal(again.frames, x.frames) {
			t.Fatalf("%+v becomes %+v: %v", x, again, err)
		}
		b[len(b)/2]++
		if _, err := ParseIndex(b); err == nil {
			t.Fatal("a damaged index was taken")
		}
	})
}

func FuzzEnd(f *testing.F) {
	w, _ := Write(f.Context(), io.Discard, bytes.NewReader(text(1, 3000)), Options{Sizes: small()})
	f.Add([]byte(w.End))
	f.Fuzz(func(t *testing.T, end []byte) {
		z := writer{sum: sha256x2.New()}
		z.sum.Write(text(1, 3000))
		if _, err := z.resume(end); err != nil && !errors.Is(err, flic.ErrVerify) {
			t.Fatal(err)
		}
	})
}
