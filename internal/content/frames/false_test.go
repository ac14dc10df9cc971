package frames

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/patch"
)

// A forgery is a stream of two frames and a patch, which a test makes false.
type forgery struct {
	out     output
	table   []entry
	patch   []entry
	trailer trailer
	// top changes the entry that points to the table.
	top func(*entry)
}

func (f *forgery) frame(plain []byte) entry {
	z, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedFastest))
	raw, _ := f.out.write(z.EncodeAll(plain, nil))
	return entry{kind: kindFrame, size: int64(len(plain)), raw: raw, hash: sha256.Sum256(plain)}
}

func (f *forgery) delta(old, plain []byte) span.Range {
	b, _ := new(patch.Encoder).Append(nil, old, plain)
	raw, _ := f.out.write(b)
	return raw
}

func TestFalseStreams(t *testing.T) {
	old := text(1, 1000)
	first, second := text(2, 5000), append(old[:999:999], '!')
	plain, zeros := slices.Concat(first, second), make([]byte, 16<<20)
	for want, falsify := range map[string]func(*forgery){
		"": func(*forgery) {},
		"expands past": func(f *forgery) {
			bomb := f.frame(zeros)
			bomb.size = 100000
			f.table, f.patch = []entry{bomb}, nil
		},
		"not the 5001":           func(f *forgery) { f.table[0].size++; f.patch = nil },
		"cannot be decompressed": func(f *forgery) { f.table[0].raw.From++ },
		"frame at byte 0":        func(f *forgery) { f.table[0].hash[0]++ },
		"the digest":             func(f *forgery) { f.trailer.id[0]++ },
		"out of order":           func(f *forgery) { f.table[0], f.table[1], f.patch = f.table[1], f.table[0], nil },
		"a frame's size":         func(f *forgery) { f.table[0].size = 1 << 40; f.patch = nil },
		"an offset":              func(f *forgery) { f.table[0].raw = span.Range{From: 1 << 30, To: 1<<30 + 1} },
		"unknown kind":           func(f *forgery) { f.table[0].kind = 9 },
		"has no place":           func(f *forgery) { f.table[0].kind = kindAbsent },
		"have more than":         func(f *forgery) { f.top = func(e *entry) { e.size-- }; f.patch = nil },
		"entries have 6000":      func(f *forgery) { f.top = func(e *entry) { e.size = 1 << 50 }; f.patch = nil },
		"a length":               func(f *forgery) { f.top = func(e *entry) { e.raw.To += 1 << 20 } },
		"is not a page":          func(f *forgery) { f.top = func(e *entry) { e.kind = kindAbsent } },
		"greatest size":          func(f *forgery) { f.trailer.Sizes = Sizes{64, 1 << 20} },
		"table's size":           func(f *forgery) { f.patch[0].size++ },
		"no lower than itself": func(f *forgery) {
			f.table, f.top = []entry{f.out.page(f.table)}, func(e *entry) { e.height = 1 }
		},
		"is out of order": func(f *forgery) { f.patch = slices.Repeat(f.patch[1:], 6) },
		"is empty, but":   func(f *forgery) { f.table, f.patch = nil, nil },
		"patch at byte":   func(f *forgery) { f.patch[1].raw = f.delta(old, append(old[:999:999], '?')) },
		"a part's size":   func(f *forgery) { f.patch[1].parts[0].size = 1 << 30 },
	} {
		var raw bytes.Buffer
		f := forgery{out: output{w: &raw}, trailer: trailer{cutting: cutting{Sizes: small()}, id: sha256.Sum256(plain)}, top: func(*entry) {}}
		f.table = []entry{f.frame(first), f.frame(second)}
		f.patch = []entry{{kind: kindAbsent, size: 5000}, {
			kind: kindDelta, size: 1000, raw: f.delta(old, second), hash: f.table[1].hash, parts: []part{{idOf(sha256.Sum256(old)), 0, 1000}},
		}}
		falsify(&f)
		f.trailer.table = f.out.page(f.table)
		if f.top(&f.trailer.table); f.patch != nil {
			f.trailer.patches = []patchHead{{sha256.Sum256(old), f.out.page(f.patch)}}
		}
		f.out.hold(f.trailer.append(nil))
		_ = f.out.flush()

		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		got, err := readAll(raw.Bytes(), old)
		runtime.ReadMemStats(&after)
		switch {
		case want == "":
			if err != nil || !bytes.Equal(got, plain) {
				t.Errorf("the true stream gives %d bytes: %v", len(got), err)
			}
		case !errors.Is(err, flic.ErrVerify) || !strings.Contains(err.Error(), want):
			t.Errorf("got %v, want %q", err, want)
		case len(got) == len(plain) || !bytes.HasPrefix(plain, got):
			t.Errorf("%s: %d bytes were delivered", want, len(got))
		case after.TotalAlloc-before.TotalAlloc > 4<<20:
			t.Errorf("%s: %d bytes were allocated", want, after.TotalAlloc-before.TotalAlloc)
		}
	}
}

// readAll reads a stream that may be false, or its first megabyte.
func readAll(raw, seed []byte) ([]byte, error) {
	r, err := Open(context.Background(), &memory{raw: raw})
	if err != nil {
		return nil, err
	}
	var got bytes.Buffer
	err = r.WithSeeds([]Seed{{Data: section(seed)}}, nil).ReadRanges(context.Background(), &got, span.At(0, 1<<20))
	return got.Bytes(), err
}

func sample(t fataler) (raw, plain, old []byte) {
	old = text(1, 3000)
	plain = slices.Concat(old[:1500], []byte("new"), old[1500:], text(2, 1600))
	return write(t, plain, small(), old), plain, old
}

func TestAnyWrongByteIsCaughtOrHarmless(t *testing.T) {
	raw, plain, old := sample(t)
	for i := range len(raw) - 1 { // the last is the revision
		if i < len(raw)-600 && i%16 != 0 {
			continue // the tables are at the end
		}
		raw[i] ^= 1 << (i % 8)
		got, err := readAll(raw, old)
		if err == nil && !bytes.Equal(got, plain) || err != nil && !errors.Is(err, flic.ErrVerify) || !bytes.HasPrefix(plain, got) {
			t.Errorf("a wrong byte at %d gives %d bytes: %v", i, len(got), err)
		}
		raw[i] ^= 1 << (i % 8)
		if _, err := readAll(raw[:i], old); !errors.Is(err, flic.ErrVerify) {
			t.Errorf("the first %d bytes give %v", i, err)
		}
	}
}

func TestLaterRevisionIsNoDamage(t *testing.T) {
	raw, _, old := sample(t)
	if _, err := readAll(raw[:len(raw)-1], old); !errors.Is(err, flic.ErrVerify) {
		t.Errorf("a stream without its last byte gives %v", err)
	}
	raw[len(raw)-1] = '3'
	if got, err := readAll(raw, old); len(got) > 0 || !isLaterRevision(err) || errors.Is(err, flic.ErrVerify) {
		t.Errorf("got %d bytes: %v", len(got), err)
	}
}

func isLaterRevision(err error) bool {
	return err != nil && strings.Contains(err.Error(), "only a later release knows")
}

func TestSectionsOfLaterReleases(t *testing.T) {
	raw, plain, old := sample(t)
	withSection := func(sectionType byte) []byte {
		end := len(raw) - int(footerSize)
		changed := slices.Concat(raw[:end], []byte{sectionType, 2, 'h', 'i'}, raw[end:])
		changed[end+4] += 4 // the trailer's length
		return changed
	}
	if got, err := readAll(withSection(100), old); err != nil || !bytes.Equal(got, plain) {
		t.Errorf("an even section gives %d bytes: %v", len(got), err)
	}
	if got, err := readAll(withSection(101), old); len(got) > 0 || !isLaterRevision(err) || errors.Is(err, flic.ErrVerify) {
		t.Errorf("an odd section gives %d bytes: %v", len(got), err)
	}
}

func TestAnyWrongByteInAChainIsCaughtOrHarmless(t *testing.T) {
	h := sampleHistory(t, Options{NoSum: true})
	v := h.newest()
	r, _ := h.open(v)
	chained, _ := r.readChain(t.Context())
	for i := int(chained[len(chained)-1].place().From); i < len(v.raw)-1; i += 3 {
		raw := slices.Clone(v.raw)
		raw[i] ^= 1 << (i % 8)
		got, err := readAll(raw, h.versions[0].plain)
		isRefused := errors.Is(err, flic.ErrVerify) || isLaterRevision(err)
		if err == nil && !bytes.Equal(got, v.plain) || err != nil && !isRefused || !bytes.HasPrefix(v.plain, got) {
			t.Errorf("a wrong byte at %d gives %d bytes: %v", i, len(got), err)
		}
	}
}
