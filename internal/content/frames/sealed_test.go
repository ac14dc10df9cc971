package frames

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/internal/lock"
	"github.com/flic-icn/flic/keys"
)

// vectorSecret is the preshared key of the docs' test vectors.
func vectorSecret() keys.Secret {
	secret := keys.Secret{Number: 7}
	for i := range byte(32) {
		secret.Key = append(secret.Key, i)
	}
	return secret
}

func newCipher(t fataler, seed byte) *cipher.Stream {
	key := cipher.NewKey([cipher.KeySize]byte{seed})
	l, err := lock.New(key, "ndn:/example", []lock.Recipient{lock.ForSecret(new(vectorSecret()))})
	if err != nil {
		t.Fatalf("lock.New: %v", err)
	}
	return &cipher.Stream{Key: key, Lock: l.Bytes(), Layers: 1}
}

// A frameList keeps each write apart.
type frameList [][]byte

func (l *frameList) Write(b []byte) (int, error) {
	*l = append(*l, slices.Clone(b))
	return len(b), nil
}

func writeSealed(t fataler, plain []byte, o Options) (frameList, End) {
	t.Helper()
	var raw frameList
	o.Sizes = small()
	w, err := Write(context.Background(), &raw, bytes.NewReader(plain), o)
	if err != nil {
		t.Fatalf("Write: %v", err)
	}
	return raw, w.End
}

func openSealed(raw []byte) (*Reader, *memory, error) {
	m := &memory{raw: raw}
	end, err := cipher.ReadEnd(context.Background(), m)
	if err != nil {
		return nil, nil, err
	}
	key, err := lock.Unlock(context.Background(), end.Lock, seal.NewOpener(icn.NDN, seal.Keys{Keyring: keys.Keyring{vectorSecret()}}))
	if err != nil {
		return nil, nil, err
	}
	r, err := OpenSealed(m, end, key)
	return r, m, err
}

// readSealed returns what is delivered of a range, even if that then fails.
func readSealed(raw []byte, want span.Range, seeds ...Seed) (plain []byte, fetched int64, _ error) {
	r, m, err := openSealed(raw)
	if err != nil {
		return nil, 0, err
	}
	var got bytes.Buffer
	err = r.WithSeeds(seeds, nil).ReadRanges(context.Background(), &got, want)
	return got.Bytes(), m.bytes.Load(), err
}

func TestSealedRangesPatchesAndAppends(t *testing.T) {
	stream := newCipher(t, 1)
	rapid.Check(t, func(t *rapid.T) {
		old := text(1, rapid.IntRange(0, 60_000).Draw(t, "size"))
		plain, more := edit(t, old), text(2, rapid.IntRange(0, 3000).Draw(t, "more"))
		o := Options{Cipher: stream, Stored: rapid.Bool().Draw(t, "stored"), Sum: sha256x2.New()}
		o.Old = append(o.Old, section(old))
		raw, end := writeSealed(t, plain, o)
		if rapid.Bool().Draw(t, "append") {
			o.Old, o.After = nil, end
			appended, _ := writeSealed(t, more, o)
			raw, plain = append(raw, appended...), slices.Concat(plain, more)
		}
		from, to := drawRange(t, len(plain))
		for _, seeds := range [][]Seed{nil, {{Data: section(old)}}} {
			for _, want := range []span.Range{span.At(0, int64(len(plain))), {From: int64(from), To: int64(to)}} {
				got, _, err := readSealed(slices.Concat(raw...), want, seeds...)
				if err != nil || !bytes.Equal(got, plain[want.From:want.To]) {
					t.Fatalf("%v of %d bytes: got %d: %v", want, len(plain), len(got), err)
				}
			}
		}
	})
}

func TestSealedVersionsShareFramesOnlyUnderOneKey(t *testing.T) {
	old := random(1, 100_000)
	plain := slices.Concat(old[:50_000], []byte("an edit"), old[50_000:])
	first, _ := writeSealed(t, old, Options{Cipher: newCipher(t, 1)})
	for seed, wantShared := range map[byte]bool{1: true, 2: false} {
		second, _ := writeSealed(t, plain, Options{Cipher: newCipher(t, seed)})
		fresh := slices.DeleteFunc(slices.Clone(second), func(frame []byte) bool {
			return slices.ContainsFunc(first, func(other []byte) bool { return bytes.Equal(frame, other) })
		})
		if wantShared && len(fresh) > 4 || !wantShared && len(fresh) < len(second) {
			t.Errorf("under key %d, %d of %d frames are new", seed, len(fresh), len(second))
		}
		sameLengths := slices.EqualFunc(first[:20], second[:20], func(a, b []byte) bool { return len(a) == len(b) })
		if sameLengths != wantShared {
			t.Errorf("under key %d, whether the cuts are the same is %v", seed, sameLengths)
		}
	}
}

// pieces returns the place of every frame and page of the table.
func pieces(t *testing.T, raw []byte) (places []span.Range) {
	r, _, err := openSealed(raw)
	if err != nil {
		t.Fatal(err)
	}
	for rest := []entry{r.table}; len(rest) > 0; rest = rest[1:] {
		places = append(places, rest[0].raw)
		if rest[0].kind == kindPage {
			pages, err := r.readPages(t.Context(), []*entry{&rest[0]})
			if err != nil {
				t.Fatal(err)
			}
			rest = append(rest, pages[0]...)
		}
	}
	return places
}

func TestPiecesCannotBeSwappedOrReplayed(t *testing.T) {
	// Stored frames of one size make all pieces alike, and both versions of one shape.
	stream := newCipher(t, 1)
	version := func(seed int) (plain, raw []byte) {
		var out bytes.Buffer
		plain = random(seed, 100*512)
		_, err := Write(t.Context(), &out, bytes.NewReader(plain), Options{Cipher: stream, Stored: true, Sizes: Sizes{512, 512}})
		if err != nil {
			t.Fatal(err)
		}
		return plain, out.Bytes()
	}
	plain, raw := version(1)
	_, earlier := version(2)
	refused := func(what string, changed []byte) {
		// A range that is not the whole has no digest to fall back on.
		got, _, err := readSealed(changed, span.At(1, int64(len(plain))))
		if !errors.Is(err, flic.ErrVerify) || !bytes.HasPrefix(plain[1:], got) {
			t.Fatalf("%s: got %d bytes, and %v", what, len(got), err)
		}
	}
	places := pieces(t, raw)
	for i, place := range places {
		changed := slices.Clone(raw)
		changed[place.From+int64(i)]++
		refused(fmt.Sprint("a change at ", place), changed)
		copy(changed[place.From:place.To], earlier[place.From:])
		refused(fmt.Sprint("another version's piece at ", place), changed)
		if i > 0 && places[i-1].Len() == place.Len() {
			copy(changed[place.From:place.To], raw[places[i-1].From:])
			refused(fmt.Sprint("a piece that is repeated at ", place), changed)
		}
	}
	end := places[0].To
	refused("all of another version, before this one's end", slices.Concat(earlier[:end], raw[end:]))
}

func numberedLines(skip int) (lines []byte) {
	for i := 1; i <= 2000; i++ {
		if i != skip {
			lines = fmt.Appendln(lines, i)
		}
	}
	return lines
}

func TestSealedFixture(t *testing.T) {
	raw, err := os.ReadFile("testdata/sealed.bin")
	if err != nil {
		t.Fatal(err)
	}
	whole, all, err := readSealed(raw, span.All())
	patched, some, patchErr := readSealed(raw, span.All(), Seed{Data: section(numberedLines(1000))})
	if err != nil || patchErr != nil || !bytes.Equal(whole, numberedLines(0)) || !bytes.Equal(patched, whole) || some > all-1000 {
		t.Fatalf("got %d bytes from %d, and with a seed %d from %d: %v, %v", len(whole), all, len(patched), some, err, patchErr)
	}
}

// FuzzSealed has the publisher seal anything at all as the top page, or as a frame in it.
func FuzzSealed(f *testing.F) {
	stream := newCipher(f, 1)
	frame := entry{kind: kindFrame, size: 100, raw: span.At(0, cipher.SealedSize(0))}
	page, _ := encodePage([]entry{frame}, encoding{sealed: true})
	f.Add([]byte("frame"), page)
	f.Fuzz(func(t *testing.T, frame, page []byte) {
		raw := stream.Seal(nil, cipher.Frame, frame)
		top := entry{kind: kindPage, height: 2, size: 100, hash: sha256.Sum256(page)}
		top.raw = span.At(int64(len(raw)), cipher.SealedSize(int64(len(page))))
		trailer := trailer{cutting: cutting{Sizes: small(), key: stream.Key}, table: top}
		raw = stream.AppendEnd(stream.Seal(raw, cipher.Page, page), trailer.append(nil))
		got, _, err := readSealed(raw, span.All())
		if !errors.Is(err, flic.ErrVerify) || len(got) >= 100 {
			t.Fatalf("a stream whose digest is false gave %d bytes, and %v", len(got), err)
		}
	})
}
