package library

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestEveryLayoutRoundTrips(t *testing.T) {
	t.Parallel()
	s, count := site.New(t), 0
	rapid.Check(t, func(t *rapid.T) {
		s := s.For(t)
		count++
		name := fmt.Sprint(rapid.SampledFrom(schemes).Draw(t, "wire"), "/p/", count)
		o := producer.Options{
			Naming:         rapid.SampledFrom(namings).Draw(t, "naming"),
			ManifestNaming: rapid.SampledFrom(namings).Draw(t, "manifest naming"),
			Tree:           rapid.SampledFrom([]producer.Tree{"leaf", "linear", "1,1", "1,2", "3,2", "2,4", "0,2"}).Draw(t, "tree"),
			Chunker:        rapid.SampledFrom([]producer.Chunker{"fixed", "content"}).Draw(t, "chunker"),
			PacketSize:     rapid.SampledFrom([]int{0, 720, 1000, 4096, 8800}).Draw(t, "packet size"),
		}
		if strings.HasPrefix(name, "ccnx") {
			dialects := []producer.Dialect{"standard", "chunking-02"}
			if o.Naming != "content" && o.ManifestNaming != "content" {
				dialects = append(dialects, "ccnpy")
			}
			o.Dialect = rapid.SampledFrom(dialects).Draw(t, "dialect")
		}
		if o.Dialect == "ccnpy" {
			o.Key, o.PacketSize = site.RSAKey(), max(o.PacketSize, 1400)
		} else if o.Dialect != "" || o.Naming == "segmented" && o.ManifestNaming == "segmented" {
			o.SHA512 = rapid.Bool().Draw(t, "sha512")
		}
		data := site.Random(byte(count), rapid.OneOf(rapid.IntRange(0, 20_000), rapid.IntRange(100_000, 400_000)).Draw(t, "length"))
		p := s.Put(name, data, o)
		if p.Size != int64(len(data)) || p.SHA256 != sha256.Sum256(data) {
			t.Fatalf("published %+v", p)
		}

		trust := consumer.Options{Trust: append(trusting(site.Key()), trusting(site.RSAKey())...)}
		s.Holds(name, data, trust)
		for range 3 {
			object := s.Open(name, trust)
			from := rapid.IntRange(0, len(data)).Draw(t, "from")
			part := make([]byte, rapid.IntRange(1, len(data)-from+10).Draw(t, "size"))
			n, err := object.ReadAt(part, int64(from))
			if short := from+len(part) > len(data); short != errors.Is(err, io.EOF) || !short && err != nil {
				t.Fatalf("ReadAt gave %v", err)
			}
			site.Same(t, part[:n], data[from:min(len(data), from+len(part))])
		}
	})
}

func TestSizesAtEveryBoundary(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		// Find how much a packet holds, and then a manifest.
		packets := func(size int) int64 { return s.Put(name, make([]byte, size), producer.Options{}).Packets }
		search := func(high int, ok func(int) bool) (low int) {
			for low+1 < high {
				if middle := (low + high) / 2; ok(middle) {
					low = middle
				} else {
					high = middle
				}
			}
			return low
		}
		block := search(9000, func(n int) bool { return packets(n) == 2 })
		fanout := search(250, func(n int) bool { return packets(n*block) <= int64(n)+2 })
		if block < 1300 || fanout < 24 {
			t.Fatalf("a packet holds only %d bytes, and a manifest %d pointers", block, fanout)
		}
		for _, size := range []int{0, 1, block - 1, block, block + 1, fanout*block - 1, fanout * block, fanout*block + 1} {
			data := site.Random(1, size)
			s.Put(name, data, producer.Options{AllowEmpty: true})
			object := s.Open(name, consumer.Options{})
			var got bytes.Buffer
			site.Must(object.WriteTo(&got))
			site.Same(t, got.Bytes(), data)
			if size <= block && site.Needed(object) > 2 {
				t.Errorf("%d bytes took %d packets", size, site.Needed(object))
			}
		}
	})
}

func TestAwkwardNames(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		for _, last := range []string{"a b", "100%", "%25", "a=b", "=", "a+b", "...", ".....", "%2E%2E", "žluťoučký 🐎", "a%2Fb", "v=7", "seg=0", "Chunk=0", "q?x#y"} {
			p := s.Put(name+"/"+last, []byte(last), producer.Options{})
			for _, spelling := range []string{name + "/" + last, p.Name, p.RootName} {
				s.Holds(spelling, []byte(last), consumer.Options{})
			}
		}
	})
}

func TestNewVersionLeavesOldFetchAlone(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		old, latest := site.Random(4, 100_000), site.Random(5, 90_000)
		first := s.Put(name, old, producer.Options{})
		underWay := s.Open(name, consumer.Options{})
		s.Put(name, latest, producer.Options{})
		s.Holds(name, latest, consumer.Options{})
		site.Same(t, site.Must(io.ReadAll(io.NewSectionReader(underWay, 0, underWay.Size()))), old)
		s.Holds(name, old, consumer.Options{RootHash: first.RootHash})

		if strings.HasPrefix(name, "ndn") {
			s.Holds(first.RootName, old, consumer.Options{})
			s.Holds(fmt.Sprint(name, "/v=", first.Version), old, consumer.Options{})
			site.Check(t, s.Remove(t.Context(), first.RootName))
			_, _, err := s.Fetch(first.RootName, consumer.Options{})
			site.WantError(t, err, flic.ErrNotFound)
			s.Holds(name, latest, consumer.Options{})
		}
		site.Check(t, s.Remove(t.Context(), name))
		_, _, err := s.Fetch(name, consumer.Options{})
		site.WantError(t, err, flic.ErrNotFound, name)
	})
}

func TestWhatIsTrusted(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		data := site.Random(6, 5000)
		for _, typ := range []keys.Type{keys.RSA, keys.P256, keys.P384, keys.Secp256k1, keys.Ed25519, keys.HMAC} {
			key := site.RSAKey()
			if typ != keys.RSA {
				key = site.Must(keys.Generate(typ))
			}
			// The smaller packet has no room for the key itself.
			for _, size := range []int{1400, 1000} {
				p, err := s.TryPut(name, data, producer.Options{Key: key, PacketSize: size})
				if ndn := name[0] == 'n'; ndn && typ == keys.Secp256k1 || !ndn && (typ == keys.P256 || typ == keys.Ed25519) {
					site.WantError(t, err, flic.ErrInvalid, string(typ))
					continue
				}
				site.Check(t, err)
				s.Holds(name, data, consumer.Options{Trust: trusting(key)})
				if typ != keys.HMAC {
					s.Holds(name, data, consumer.Options{Trust: []keys.Anchor{keys.TrustID(p.KeyID)}})
				}
			}
		}
		s.Holds(name, data, consumer.Options{Insecure: true})
		_, _, err := s.Fetch(name, consumer.Options{})
		site.WantError(t, err, flic.ErrVerify, name, "not trusted")
		_, _, err = s.Fetch(name, consumer.Options{RootHash: flic.Hash{1}})
		site.WantError(t, err, flic.ErrVerify, "hash")
		_, err = consumer.Open(t.Context(), name, consumer.Options{Via: []string{s.Via}})
		site.WantError(t, err, flic.ErrInvalid, "nothing is trusted")
	})
}

func TestSilentServerIsNotFound(t *testing.T) {
	t.Parallel()
	silent := site.Must(net.ListenPacket("udp", "127.0.0.1:0"))
	defer silent.Close() //nolint:errcheck
	via := []string{"udp://" + silent.LocalAddr().String()}
	// Each of these asks by several names.
	for name, o := range map[string]consumer.Options{
		"/a/v=1": {Insecure: true}, "ccnx:/a": {RootHash: flic.Hash{1}}, "/a": {Insecure: true, NoManifest: true},
	} {
		o.Via, o.Timeout = via, 500*time.Millisecond
		_, err := consumer.Open(t.Context(), name, o)
		site.WantError(t, err, flic.ErrNotFound, via[0])
	}
}

func TestChecksumNeverSatisfiesTrust(t *testing.T) {
	t.Parallel()
	s, data := site.New(t), site.Random(7, 5000)
	p := s.Put("ccnx:/crc", data, producer.Options{CRC32C: true})
	s.Holds(p.Name, data, consumer.Options{RootHash: p.RootHash})
	_, _, err := s.Fetch(p.Name, consumer.Options{})
	site.WantError(t, err, flic.ErrVerify, "checksum")

	// The segments under an NDN manifest have only digests.
	p = s.Put("ndn:/digest", data, producer.Options{})
	s.Holds(p.Name, data, consumer.Options{NoManifest: true, Insecure: true})
	_, _, err = s.Fetch(p.Name, consumer.Options{NoManifest: true})
	site.WantError(t, err, flic.ErrVerify, "checksum")
}

func TestEveryFace(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		data := site.Random(8, 3<<20)
		s.Put(name, data, producer.Options{})
		socket := filepath.Join(site.Must(os.MkdirTemp("", "flic")), "s") // a test's own folder has too long a name
		defer os.RemoveAll(filepath.Dir(socket))                          //nolint:errcheck
		for _, uri := range []string{"udp://127.0.0.1:0", "udp://[::1]:0", "tcp://127.0.0.1:0", "tcp://[::1]:0", "unix://" + socket, "quic://127.0.0.1:0"} {
			listener, err := s.Listen(t.Context(), uri)
			if err != nil && strings.Contains(uri, "::1") {
				t.Logf("no IPv6: %v", err)
				continue
			}
			site.Check(t, err)
			s.Holds(name, data, consumer.Options{Via: []string{listener.URI()}})
			site.Check(t, listener.Close())
		}
	})
}
