package producer_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

var compressed = producer.Options{Compression: producer.Zstd}

// prose returns bytes that compress to about a third.
func prose(seed uint64, size int) (b []byte) {
	for r := rand.New(rand.NewPCG(seed, 0)); len(b) < size; {
		b = fmt.Appendf(b, "item %x is in stock\n", r.Uint32())
	}
	return b[:size]
}

// revised returns data with a byte changed in every 50,000, which spares no frame.
func revised(data []byte, by int) []byte {
	data = slices.Clone(data)
	for i := by * 100; i < len(data); i += 50_000 {
		data[i]++
	}
	return data
}

func describesPlain(t *testing.T, p *producer.Publication, data []byte) {
	t.Helper()
	if !p.Compressed || p.Size != int64(len(data)) || p.SHA256 != sha256.Sum256(data) {
		t.Errorf("%+v does not describe the %d plain bytes", p, len(data))
	}
}

// updateCost returns the bytes that someone who has old receives to get want.
func (s *site) updateCost(t *testing.T, name string, old, want []byte, o consumer.Options) int64 {
	t.Helper()
	object, err := consumer.Open(t.Context(), name, s.options(o))
	check(t, err)
	defer object.Close() //nolint:errcheck // it was only read
	path := filepath.Join(t.TempDir(), "copy")
	check(t, os.WriteFile(path, old, 0o600))
	_, err = object.Save(path, consumer.SaveOptions{})
	if check(t, err); !bytes.Equal(must(os.ReadFile(path)), want) {
		t.Fatal("the update gave the wrong bytes")
	}
	return object.Stats().BytesReceived
}

func TestCompressionWithEveryLayout(t *testing.T) {
	secret := must(keys.NewSecret(128))
	eachWire(t, func(t *testing.T, s *site, name string) {
		for i, o := range []producer.Options{
			{}, {Chunker: "content"}, {Naming: "segmented", SHA512: true}, {Naming: "prefix", Tree: "linear"},
			{Tree: "2,2", PacketSize: 700}, {Encryption: producer.Encryption{Secret: &secret}},
		} {
			o.Compression, o.Patches = producer.Zstd, -1
			for _, data := range [][]byte{{}, []byte("x"), prose(1, 500_000)} {
				name := fmt.Sprint(name, i)
				describesPlain(t, s.publish(t, name, data, o), data)
				s.holds(t, name, data, consumer.Options{Keyring: keys.Keyring{secret}})
			}
		}
	})
}

func TestRawBytesAreAZstdFile(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		data := prose(1, 500_000)
		s.publish(t, name, revised(data, 1), compressed)
		s.publish(t, name, data, compressed)
		raw := must(s.tryFetch(name, consumer.Options{Raw: true}))
		r := must(zstd.NewReader(bytes.NewReader(raw)))
		defer r.Close()
		if !bytes.Equal(must(io.ReadAll(r)), data) || len(raw) > len(data)/2 {
			t.Errorf("the %d raw bytes are not the data, compressed", len(raw))
		}
	})
}

func TestPatchesComeFromTheVersionsBefore(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		const small = 20_000
		first := prose(1, 600_000)
		second, third := revised(first, 1), prose(2, 100)
		s.publish(t, name, first, producer.Options{}) // which need not be compressed
		s.publish(t, name, second, compressed)
		if cost := s.updateCost(t, name, first, second, consumer.Options{}); cost > small {
			t.Errorf("an update cost %d bytes", cost)
		}
		s.publish(t, name, third, compressed)
		s.publish(t, name, third, compressed) // which does not count twice
		for i, patches := range []int{2, 1, -1} {
			want := revised(second, 2+i)
			s.publish(t, name, want, producer.Options{Compression: producer.Zstd, Patches: patches})
			if cost := s.updateCost(t, name, second, want, consumer.Options{}); cost < small != (patches == 2) {
				t.Errorf("with %d patches, an update from two versions before cost %d bytes", patches, cost)
			}
		}
	})
}

func TestPatchFromAnEncryptedVersionTakesItsKey(t *testing.T) {
	s, name, secret := newSite(t), "ccnx:/secret", must(keys.NewSecret(128))
	o := producer.Options{Compression: producer.Zstd, Encryption: producer.Encryption{Secret: &secret}}
	reader, data := consumer.Options{Keyring: keys.Keyring{secret}}, prose(1, 600_000)
	s.publish(t, name, data, o)
	s.publish(t, name, revised(data, 1), o)
	if cost := s.updateCost(t, name, data, revised(data, 1), reader); cost > 20_000 {
		t.Errorf("an update cost %d bytes", cost)
	}
	o.Encryption = producer.Encryption{Mode: producer.EncryptNothing}
	if s.publish(t, name, data, o); !strings.Contains(s.said, "making no patch") {
		t.Errorf("without the key, the notices were %q", s.said)
	}
}

func TestCopiesOfWhatIsCompressedCanBeAppendedTo(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		data, more := prose(1, 400_000), producer.Options{Append: true}
		s.publish(t, name, data[:1000], compressed)
		describesPlain(t, s.publish(t, name, data[1000:], more), data)

		mirror, imported := newSite(t), newSite(t)
		describesPlain(t, &must(mirror.Mirror(t.Context(), name, s.asOrigin(consumer.Options{}))).Publication, data)
		dir, _ := s.export(t, name)
		all := must(imported.Import(t.Context(), dir, nil))
		describesPlain(t, all[len(all)-1], data)
		describesPlain(t, must(s.Republish(t.Context(), name, name, producer.Options{DefaultKey: signingKey})), data)

		for _, s := range []*site{s, mirror, imported} {
			want := append(slices.Clip(data), "more"...)
			describesPlain(t, s.publish(t, name, []byte("more"), more), want)
			if cost := s.updateCost(t, name, data, want, consumer.Options{}); cost > 20_000 {
				t.Errorf("following an append cost %d bytes", cost)
			}
		}
	})
}

func TestWhatCannotBeCompressed(t *testing.T) {
	s := newSite(t)
	s.publish(t, "ccnx:/plain", nil, producer.Options{})
	s.publish(t, "ccnx:/small", nil, compressed)
	for _, c := range []struct {
		name, words string
		producer.Options
	}{
		{"new", "is no compression", producer.Options{Compression: "gzip"}},
		{"new", "only a manifest", producer.Options{Compression: producer.Zstd, NoManifest: true}},
		{"new", "ccnpy", producer.Options{Compression: producer.Zstd, Dialect: "ccnpy", Key: rsaKey()}},
		{"new", "16 patches at most", producer.Options{Compression: producer.Zstd, Patches: 17}},
		{"new", "only what is compressed", producer.Options{Patches: 1}},
		{"plain", "is not compressed", producer.Options{Compression: producer.Zstd, Append: true}},
		{"small", "is compressed", producer.Options{Compression: producer.Uncompressed, Append: true}},
	} {
		_, err := s.tryPublish("ccnx:/"+c.name, []byte("x"), c.Options)
		wantError(t, err, flic.ErrInvalid, c.words)
	}
}

func TestVersionsShareThePacketsOfTheirFrames(t *testing.T) {
	s, data := newSite(t), prose(1, 3<<20)
	first := s.publish(t, "ccnx:/file", data, compressed)
	second := s.publish(t, "ccnx:/file", slices.Insert(data, 1000, 'x'), compressed)
	if second.StoredBytes > first.StoredBytes/5 {
		t.Errorf("one edit stored %d bytes, and the whole %d", second.StoredBytes, first.StoredBytes)
	}
}
