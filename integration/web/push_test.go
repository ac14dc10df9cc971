package web

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

var otherRSAKey = sync.OnceValue(func() *keys.PrivateKey { return site.Must(keys.Generate(keys.RSA)) })

// lacks checks that no file of the folder holds text.
func (h *host) lacks(text string) {
	paths, _ := h.files("")
	for _, path := range paths {
		if bytes.Contains(site.Must(os.ReadFile(path)), []byte(text)) {
			h.t.Errorf("%s holds %q", path, text)
		}
	}
}

func TestPushWritesOnlyWhatIsDue(t *testing.T) {
	t.Parallel()
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		h := newHost(t)
		s.Put(name+"/private", []byte("for nobody else"), producer.Options{})
		var versions []*producer.Publication
		for i := range 4 {
			versions = append(versions, s.Put(name, fmt.Append(nil, "version ", i), producer.Options{}))
			h.push(s, name, producer.PushOptions{Keep: 2})
		}
		if again := h.push(s, name, producer.PushOptions{Keep: 2}); again.FilesWritten != 0 || again.RootHash != versions[3].RootHash {
			t.Errorf("a second push did %+v", again)
		}
		h.lacks("for nobody else")
		h.lacks("version 1")
		s.Holds(versions[2].RootName, []byte("version 2"), consumer.Options{Via: []string{h.url}, RootHash: versions[2].RootHash})

		// A lost bundle is written again, and a killed push's go, but nobody else's files.
		bundles, _ := h.files("bundles")
		site.Check(t, os.Remove(bundles[0]))
		left := []string{filepath.Join(filepath.Dir(bundles[0]), strings.Repeat("0", 64)+".bin"), filepath.Join(h.dir, "unfinished", strings.Repeat("A", 26))}
		foreign := []string{filepath.Join(h.dir, "bundles", "app.js"), filepath.Join(h.dir, "unfinished", "novel.txt")}
		for _, path := range append(left, foreign...) {
			site.Check(t, os.WriteFile(path, nil, 0o644))
		}
		h.push(s, name, producer.PushOptions{Keep: 2})
		s.Holds(name, []byte("version 3"), h.via())
		s.Holds(versions[2].RootName, []byte("version 2"), consumer.Options{Via: []string{h.url}, RootHash: versions[2].RootHash})
		for i := range left {
			if _, err := os.Stat(left[i]); err == nil {
				t.Errorf("%s is still there", left[i])
			}
			site.Must(os.Stat(foreign[i]))
		}
	})
}

func TestAFailedPushLeavesTheOldVersion(t *testing.T) {
	t.Parallel()
	s, h, name := site.New(t), newHost(t), "/a"
	s.Put(name, []byte("old"), producer.Options{})
	h.push(s, name, producer.PushOptions{})
	s.Put(name, site.Random(1, 100_000), producer.Options{})
	// The same store gives the same bundles, so a trial shows where to put an obstacle.
	trial := newHost(t)
	site.Check(t, os.CopyFS(trial.dir, os.DirFS(h.dir)))
	trial.push(s, name, producer.PushOptions{Keep: 1})
	bundles, _ := trial.files("bundles")
	site.Check(t, os.MkdirAll(strings.Replace(bundles[0], trial.dir, h.dir, 1), 0o755))
	if _, err := s.Push(t.Context(), []string{name}, h.dir, producer.PushOptions{Keep: 1}); err == nil {
		t.Fatal("a bundle took the place of a folder")
	}
	s.Holds(name, []byte("old"), h.via())
}

func TestPushesAtOnce(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	var sites []*site.Site
	var last *producer.Publication
	for i := range 4 {
		s := site.New(t)
		s.Put(fmt.Sprint("/own/", i), site.Random(byte(i), 50_000), producer.Options{})
		last = s.Put("/shared", site.Random(byte(i), 60_000), producer.Options{})
		sites = append(sites, s)
	}
	var pushes sync.WaitGroup
	for i, s := range sites {
		pushes.Go(func() {
			if _, err := s.Push(t.Context(), []string{fmt.Sprint("/own/", i), "/shared"}, h.dir, producer.PushOptions{}); err != nil {
				t.Error(err)
			}
		})
	}
	pushes.Wait()
	var said string
	stale := h.push(sites[0], "/shared", producer.PushOptions{Keep: 1, Notice: func(m string) { said += m }})
	if stale.RootHash != last.RootHash || !strings.Contains(said, "later version") {
		t.Errorf("a stale push did %+v, and said %q", stale, said)
	}
	sites[0].Holds("/shared", site.Random(3, 60_000), h.via())
	for i, s := range sites {
		s.Holds(fmt.Sprint("/own/", i), site.Random(byte(i), 50_000), h.via())
	}
}

func TestPushRefusals(t *testing.T) {
	t.Parallel()
	s, h := site.New(t), newHost(t)
	s.Put("/a", []byte("a"), producer.Options{})
	s.Put("/chunks", []byte("a"), producer.Options{NoManifest: true})
	h.push(s, "/a", producer.PushOptions{})
	for destination, want := range map[string]string{
		"s3:/bucket/a": "cannot push", "https://user:secret@host/a": `"https://host/a"`, "user@host:www": "cannot push", "s3://k:secret@b/a": `"s3://b/a"`,
		s.Dir + "/www": "overlaps", filepath.Dir(s.Dir): "overlaps", site.WriteFile(t, nil): "not a folder", site.New(t).Dir: "is a store",
	} {
		_, err := s.Push(t.Context(), []string{"/a"}, destination, producer.PushOptions{})
		site.WantError(t, err, flic.ErrInvalid, want)
	}
	_, err := s.Push(t.Context(), []string{"/chunks"}, h.dir, producer.PushOptions{})
	site.WantError(t, err, flic.ErrInvalid, "no manifest")

	stranger := site.New(t)
	stranger.Put("/a", []byte("b"), producer.Options{Key: site.RSAKey()})
	_, err = stranger.Push(t.Context(), []string{"/a"}, h.dir, producer.PushOptions{})
	site.WantError(t, err, flic.ErrInvalid, "another signer")
	s.Holds("/a", []byte("a"), h.via())
}

func TestCatchUp(t *testing.T) {
	t.Parallel()
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		h, data, o := newHost(t), site.Random(1, 1<<20), producer.Options{Key: site.Key(), Compression: producer.Zstd}
		first := s.Put(name, data, o)
		h.push(s, name, producer.PushOptions{})
		seed := site.WriteFile(t, data)

		fresh := site.New(t)
		_, err := fresh.CatchUp(t.Context(), name, h.dir, producer.Options{Key: site.RSAKey()})
		site.WantError(t, err, flic.ErrInvalid, "no key at hand")
		if taken := site.Must(fresh.CatchUp(t.Context(), name, h.dir, o)); taken == nil || taken.RootHash != first.RootHash {
			t.Fatalf("took %+v", taken)
		}
		data[500_000]++
		fresh.Put(name, data, o)
		if taken := site.Must(fresh.CatchUp(t.Context(), name, h.dir, o)); taken != nil {
			t.Errorf("took %+v from a folder that is behind", taken)
		}
		h.push(fresh, name, producer.PushOptions{})
		if object, _ := s.Save(name, site.NewPath(t), data, h.via(), seed); object.Stats().BytesReceived > 30_000 {
			t.Errorf("there is no patch: the update took %d bytes", object.Stats().BytesReceived)
		}
	})
}

// TestManyReleases makes 25 small releases of a small file, or 100 of a larger with FLIC_LONG set.
func TestManyReleases(t *testing.T) {
	t.Parallel()
	releases, size := 25, 1<<20
	if os.Getenv("FLIC_LONG") != "" {
		releases, size = 100, 8<<20
	}
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		h, data, random := newHost(t), site.Random(1, size), rand.New(rand.NewPCG(1, 2))
		for range releases {
			at := random.IntN(size - size/100)
			copy(data[at:], site.Random(byte(at), size/100))
			s.Put(name, data, producer.Options{Chunker: "content", Naming: "hash"})
			h.push(s, name, producer.PushOptions{})
		}
		fresh := newHost(t)
		_, got := h.files("")
		want := fresh.push(s, name, producer.PushOptions{}).BytesWritten
		s.Holds(name, data, h.via())
		t.Logf("%.2f times a fresh push, and %d requests", float64(got)/float64(want), h.requests.Load())
		if got > 2*want || h.requests.Load() > 64 {
			t.Error("that is too much")
		}
	})
}
