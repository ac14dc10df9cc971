package producer_test

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

var everyField = []producer.Field{"leaf-size", "leaf-digest", "subtree-digest", "segment-id", "link"}

// The reader checks every size and digest, so a fetch shows that they are true.
func TestGrammarWithEveryUse(t *testing.T) {
	whole := producer.Grammar{Fields: everyField, Vendors: []producer.Vendor{{Enterprise: 1, Value: []byte("a"), In: "pointer"}}}
	for label, o := range map[string]producer.Options{
		"fields":     {Naming: "segmented", Grammar: whole},
		"pre-order":  {Naming: "segmented", Grammar: whole, Tree: "3,2"},
		"compressed": {Naming: "segmented", Grammar: whole, Compression: producer.Zstd},
		"content":    {Chunker: "content", Grammar: producer.Grammar{Fields: everyField[:3]}},
		"encrypted":  {Grammar: producer.Grammar{Fields: everyField[:3]}, Encryption: producer.Encryption{Mode: producer.EncryptManifests, FromKeyring: true}},
		"interest":   {Naming: "interest-derived"},
		"data":       {Naming: "data-derived", Tree: "linear"},
		"hybrid":     {Naming: "data-derived", ManifestNaming: "prefix"},
	} {
		t.Run(label, func(t *testing.T) {
			eachWire(t, func(t *testing.T, s *site, name string) {
				t.Parallel()
				ring, data, o := keys.Keyring{must(keys.NewSecret(128))}, random(1, 60_000), o
				o.PacketSize, o.Keyring = 1200, ring
				reader := consumer.Options{Keyring: ring}
				s.publish(t, name+"/small", data[:5], o)
				s.holds(t, name+"/small", data[:5], reader)
				s.publish(t, name, data[:50_000], o)
				s.publish(t, name, data[50_000:], producer.Options{Append: true, Keyring: ring, Encryption: producer.Encryption{Mode: o.Encryption.Mode}})
				s.holds(t, name, data, reader)

				must(s.Republish(t.Context(), name+"/small", name+"/moved", producer.Options{Key: signingKey, Keyring: ring}))
				s.holds(t, name+"/moved", data[:5], reader)
				mirror := newSite(t)
				must(mirror.Mirror(t.Context(), name, s.asOrigin(reader)))
				mirror.holds(t, name, data, reader)
			})
		})
	}
}

func TestSeedsServeEveryGrammar(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		data, path := random(1, 50_000), filepath.Join(t.TempDir(), "file")
		check(t, os.WriteFile(path, data, 0o600))
		for i, o := range []producer.Options{
			{Naming: "segmented", Grammar: producer.Grammar{Fields: everyField}},
			{Naming: "interest-derived", Chunker: "content"},
			{Naming: "data-derived", ManifestNaming: "prefix", Chunker: "content"},
		} {
			s.publish(t, fmt.Sprint(name, i), data, o)
			object := must(consumer.Open(t.Context(), fmt.Sprint(name, i), s.options(consumer.Options{})))
			must(object.Stream(new(strings.Builder), consumer.SaveOptions{Seeds: []string{path}}))
			if reused := object.Stats().Reused; reused < int64(len(data))*3/4 {
				t.Errorf("%+v: the seed gives %d of %d bytes", o, reused, len(data))
			}
			check(t, object.Close())
		}
	})
}

func TestVendorData(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		s.publish(t, name, random(1, 50_000), producer.Options{PacketSize: 1000, Grammar: producer.Grammar{Vendors: []producer.Vendor{
			{Enterprise: 32473, Value: []byte("whole")}, {Enterprise: 2, Value: []byte{0}, In: "group"}, {Enterprise: 1<<24 - 1, Value: []byte("p"), In: "pointer"},
		}}})
		s.publish(t, name, []byte("more"), producer.Options{Append: true})
		object := must(consumer.Open(t.Context(), name, s.options(consumer.Options{})))
		defer object.Close() //nolint:errcheck // it was only read

		want := []consumer.Vendor{{Enterprise: 32473, Value: []byte("whole")}, {Enterprise: 2, Value: []byte{0}}, {Enterprise: 1<<24 - 1, Value: []byte("p")}}
		if got := object.Vendors(); !reflect.DeepEqual(got, want[:1]) {
			t.Errorf("the root has %v", got)
		}
		// The first part lies under the older root too.
		for offset, want := range map[int64][]consumer.Vendor{30_000: slices.Concat(want[:1], want), 50_003: want} {
			if got, err := object.VendorsAt(offset); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("at %d there are %v and %v", offset, got, err)
			}
		}
		for _, offset := range []int64{-1, 50_004, 1<<63 - 1} {
			_, err := object.VendorsAt(offset)
			wantError(t, err, flic.ErrInvalid, "")
		}

		var report strings.Builder
		check(t, s.Inspect(t.Context(), name, &report, producer.InspectOptions{}))
		for _, line := range []string{`vendor 32473 in node: "whole"`, "vendor 2 in group: 0x00", `vendor 16777215 in pointer: "p"`} {
			if !strings.Contains(report.String(), line) {
				t.Errorf("no %s in\n%s", line, &report)
			}
		}
	})
}

func TestGrammarExclusions(t *testing.T) {
	fields := func(fields ...producer.Field) producer.Grammar { return producer.Grammar{Fields: fields} }
	flags := func(flags ...string) producer.Grammar { return producer.Grammar{ProtocolFlags: flags} }
	vendor := func(v producer.Vendor) producer.Grammar { return producer.Grammar{Vendors: []producer.Vendor{v}} }
	s := newSite(t)
	for _, c := range []struct {
		name  string
		o     producer.Options
		words string
	}{
		{"/a", producer.Options{Grammar: fields("leaf")}, "no optional field"},
		{"/a", producer.Options{Grammar: fields("subtree-digest"), Tree: "linear"}, "chain"},
		{"/a", producer.Options{Grammar: fields("subtree-digest"), Tree: "9,1"}, "chain"},
		{"/a", producer.Options{Grammar: fields("segment-id"), Naming: "prefix"}, "segmented naming"},
		{"/a", producer.Options{Grammar: fields("link"), Naming: "hash"}, "no name"},
		{"/a", producer.Options{Grammar: fields("link"), NoManifest: true}, "need manifests"},
		{"ccnx:/a", producer.Options{Grammar: fields("link"), Dialect: "cefore", CRC32C: true}, "does not forward"},
		{"ccnx:/a", producer.Options{Grammar: fields("leaf-size"), Dialect: "ccnpy", Key: rsaKey()}, "no optional fields"},
		{"ccnx:/a", producer.Options{Naming: "data-derived", Dialect: "ccnpy", Key: rsaKey()}, "no derived naming"},
		{"/a", producer.Options{Naming: "data-derived", ManifestNaming: "hash"}, "can derive its name only"},
		{"/a", producer.Options{Naming: "data-derived", SHA512: true}, "SHA-512"},
		{"/a", producer.Options{Grammar: flags("must-be-fresh"), Naming: "prefix"}, "needs segmented naming"},
		{"/a", producer.Options{Grammar: flags("4096=00")}, "use can-be-prefix"},
		{"ccnx:/a", producer.Options{Grammar: flags("must-be-fresh")}, "TYPE=HEX"},
		{"ccnx:/a", producer.Options{Grammar: flags("2=00")}, "no signer"},
		{"ccnx:/a", producer.Options{Grammar: flags("4096=", "0x1000=00")}, "repeats"},
		{"ccnx:/a", producer.Options{Grammar: flags("4096=" + strings.Repeat("00", 509))}, "at most 512"},
		{"/a", producer.Options{Grammar: producer.Grammar{GroupLocators: []string{"ccnx:/b"}}}, "same wire"},
		{"/a", producer.Options{Grammar: vendor(producer.Vendor{Enterprise: 1 << 24})}, "3 bytes"},
		{"/a", producer.Options{Grammar: vendor(producer.Vendor{In: "leaf"})}, "no place"},
		{"/a", producer.Options{Grammar: vendor(producer.Vendor{Value: make([]byte, 9000)})}, "fits no packet"},
		{"ccnx:/a", producer.Options{Grammar: vendor(producer.Vendor{Value: make([]byte, 1400)})}, "which take"},
		{"ccnx:/a", producer.Options{Grammar: vendor(producer.Vendor{Value: make([]byte, 700), In: "pointer"})}, "which take"},
	} {
		_, err := s.tryPublish(c.name, []byte("a"), c.o)
		wantError(t, err, flic.ErrInvalid, c.words)
	}
}

func TestRepublishKeepsTheSignature(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		data, ring := random(1, 30_000), keys.Keyring{must(keys.NewSecret(128))}
		for i, o := range []producer.Options{{}, {Compression: producer.Zstd, Keyring: ring, Encryption: producer.Encryption{Mode: producer.EncryptManifests, FromKeyring: true}}} {
			name, renamed := fmt.Sprint(name, i), fmt.Sprint(name, "/renamed", i)
			old := s.publish(t, name, data, o)
			p := must(s.Republish(t.Context(), name, renamed, producer.Options{Key: otherKey, Keyring: ring, KeepSignature: true}))
			if p.Packets != old.Packets+1 || p.SHA256 != old.SHA256 {
				t.Errorf("got %+v from %+v", p, old)
			}

			// The old root goes wherever the new one does, and is still the first signer's.
			mirror, reader := newSite(t), trusting(otherKey)
			reader.Keyring = ring
			must(mirror.Mirror(t.Context(), renamed, s.asOrigin(reader)))
			mirror.holds(t, renamed, data, reader)
			mirror.holds(t, old.RootName, data, consumer.Options{RootHash: old.RootHash, Trust: trusting(signingKey).Trust, Keyring: ring})
			if line := mirror.report(renamed, ".*─ signer", producer.InspectOptions{Keyring: ring}); !strings.HasSuffix(line, old.KeyID.String()) {
				t.Errorf("the older root's signer is shown as %q", line)
			}
		}
	})
}
