package web

import (
	"bytes"
	"context"
	"io/fs"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/internal/web"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestEveryLayout(t *testing.T) {
	t.Parallel()
	data := slices.Concat(site.Random(1, 150_000), make([]byte, 50_000), site.Random(1, 100_000))
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		h := newHost(t)
		for label, o := range map[string]producer.Options{
			"default": {}, "hash": {Naming: "hash"}, "prefix": {Naming: "prefix"}, "segmented": {Naming: "segmented"},
			"linear": {Tree: "linear"}, "mixed": {Tree: "3,2"}, "deep": {PacketSize: 700}, "compressed": {Compression: producer.Zstd},
			"sha512": {SHA512: true, Naming: "segmented"},
		} {
			t.Log(label)
			s.Put(name+label, data, o)
			h.push(s, name+label, producer.PushOptions{})
			s.Holds(name+label, data, h.via())
			part := make([]byte, 9000)
			site.Must(s.Open(name+label, h.via()).ReadAt(part, 250_000))
			site.Same(t, part, data[250_000:259_000])
		}
		s.Put(name, nil, producer.Options{})
		h.push(s, name, producer.PushOptions{})
		s.Holds(name, nil, consumer.Options{Via: []string{web.FileURL(h.dir)}, Trust: []keys.Anchor{keys.TrustID(site.Key().Public().ID())}})

		_, _, err := s.Fetch(name+"-other", h.via())
		site.WantError(t, err, fs.ErrNotExist, h.url)
	})
}

func TestAppendedRepublishedAndOlder(t *testing.T) {
	t.Parallel()
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		h, first, second := newHost(t), site.Random(1, 90_000), site.Random(2, 20_000)
		old := s.Put(name, first, producer.Options{})
		h.push(s, name, producer.PushOptions{})
		s.Put(name, second, producer.Options{Append: true})
		if pushed := h.push(s, name, producer.PushOptions{}); pushed.BytesWritten > 35_000 {
			t.Errorf("an append of 20,000 bytes wrote %d", pushed.BytesWritten)
		}
		s.Holds(name, slices.Concat(first, second), h.via())
		s.Holds(old.RootName, first, consumer.Options{Via: []string{h.url}, RootHash: old.RootHash})

		site.Must(s.Republish(t.Context(), name, name+"-copy", producer.Options{Key: site.Key()}))
		h.push(s, name+"-copy", producer.PushOptions{})
		s.Holds(name+"-copy", slices.Concat(first, second), h.via())
	})
}

// A seed or a mirror's store has manifests too, so the web folder is asked for packets whose
// parents it never sent.
func TestSeedsAndMirrors(t *testing.T) {
	t.Parallel()
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		h, mirror, data := newHost(t), site.New(t), site.Random(1, 3<<20)
		publish := func() {
			s.Put(name, data, producer.Options{Chunker: "content", Naming: "hash"})
			h.push(s, name, producer.PushOptions{})
		}
		publish()
		site.Must(mirror.Mirror(t.Context(), name, s.MirrorOptions(h.via())))
		seed := site.WriteFile(t, data)
		data = slices.Insert(data, 2<<20, []byte("an edit")...)
		publish()

		object, _ := s.Save(name, site.NewPath(t), data, h.via(), seed)
		mirrored := site.Must(mirror.Mirror(t.Context(), name, s.MirrorOptions(h.via())))
		if got := max(object.Stats().BytesReceived, mirrored.BytesReceived); got > 300_000 {
			t.Errorf("an edit took %d bytes", got)
		}
		mirror.Holds(name, data, consumer.Options{})
	})
}

func TestBesideAnotherSource(t *testing.T) {
	t.Parallel()
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		h, data := newHost(t), site.Random(1, 2<<20)
		s.Put(name, data, producer.Options{})
		h.push(s, name, producer.PushOptions{})
		both := consumer.Options{Via: []string{s.Via, h.url}}
		s.Holds(name, data, both)

		// The other source has given the root and the first manifests, and then loses the name.
		object := s.Open(name, both)
		site.Must(object.ReadAt(make([]byte, 10), 1<<20))
		site.Check(t, s.Remove(t.Context(), name))
		var got bytes.Buffer
		site.Must(object.WriteTo(&got))
		site.Same(t, got.Bytes(), data)

		// The web folder is behind.
		s.Put(name, data[:99_000], producer.Options{})
		s.Holds(name, data[:99_000], both)
	})
}

func TestGroups(t *testing.T) {
	t.Parallel()
	for _, mode := range []producer.EncryptionMode{producer.EncryptData, producer.EncryptManifests} {
		t.Run(string(mode), func(t *testing.T) { testGroup(t, mode) })
	}
}

func testGroup(t *testing.T, mode producer.EncryptionMode) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		h, data, group := newHost(t), site.Random(1, 30_000), name+"-readers"
		member, leaver := site.RSAKey(), otherRSAKey()
		manager := site.Must(s.KeyManager(t.Context(), producer.GroupDir(filepath.Join(t.TempDir(), "groups")), site.Key()))
		g := site.Must(manager.Create(t.Context(), group, []*keys.PublicKey{member.Public(), leaver.Public()}, producer.GroupOptions{}))
		as := func(key *keys.PrivateKey) consumer.Options {
			return consumer.Options{Via: []string{h.url}, Identities: []*keys.PrivateKey{key}}
		}
		s.Put(name, []byte("published in the clear by mistake"), producer.Options{})
		var o producer.Options
		o.Encryption.SetGroup(g.Public())
		o.Encryption.Mode = mode
		var push producer.PushOptions
		if mode == producer.EncryptManifests {
			push.Identities = g.Keys
		}
		s.Put(name, data, o)
		h.push(s, name, push)
		s.Holds(name, data, as(leaver))
		h.lacks("by mistake")

		site.Must(manager.Remove(t.Context(), group, []flic.Hash{leaver.Public().ID()}))
		h.push(s, name, push)
		s.Holds(name, data, as(member))
		_, _, err := s.Fetch(name, as(leaver))
		site.WantError(t, err, flic.ErrDecrypt)
	})
}

func TestALookIsOneRequest(t *testing.T) {
	t.Parallel()
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		ctx, stop := context.WithTimeout(t.Context(), time.Minute)
		defer stop()
		var updated atomic.Bool
		var looks atomic.Int64
		h := serve(t, t.TempDir(), func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
			w.Header().Set("ETag", `"1"`)
			if updated.Load() && (r.Header.Get("If-None-Match") != `"1"` || !strings.HasSuffix(r.URL.Path, ".head")) {
				t.Errorf("a look asked for %s with %v", r.URL, r.Header)
			}
			if updated.Load() && looks.Add(1) == 3 {
				stop()
			}
			honest.ServeHTTP(w, r)
		})
		s.Put(name, []byte("data"), producer.Options{})
		h.push(s, name, producer.PushOptions{})
		o := h.via()
		o.Trust = []keys.Anchor{keys.TrustID(site.Key().Public().ID())}
		site.Check(t, consumer.Follow(ctx, name, s.Options(o), time.Millisecond, func(object *consumer.Object) error {
			updated.Store(true)
			return object.Close()
		}))
		if looks.Load() < 3 {
			t.Errorf("only %d looks", looks.Load())
		}
	})
}
