package gateway

import (
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestStatusTellsWhatASourceDid(t *testing.T) {
	good, damaged := newSite(t, Options{}, untouched), newSite(t, Options{}, untouched)
	for _, s := range []*site{good, damaged} {
		s.publish("/a", []byte("a"))
		s.publish("ccnx:/a", []byte("a"))
	}
	if err := filepath.WalkDir(filepath.Join(damaged.dir, "catalogue"), func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		return os.WriteFile(path, []byte("junk"), 0o600)
	}); err != nil {
		t.Fatal(err)
	}
	silent := must(new(net.ListenConfig).ListenPacket(t.Context(), "udp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = silent.Close() })
	refusing := "unix://" + filepath.Join(t.TempDir(), "none")

	var clients sync.WaitGroup
	for name, c := range map[string]struct {
		via                    []string
		present, absent, ready int
	}{
		"refusing":           {[]string{refusing}, 502, 502, 503},
		"silent":             {[]string{"udp://" + silent.LocalAddr().String()}, 504, 504, 200},
		"damaged":            {[]string{damaged.origin}, 502, 404, 200},
		"refusing, and good": {[]string{refusing, good.origin}, 200, 502, 200},
	} {
		g := good.through(Options{Fetch: consumer.Options{Timeout: 4 * time.Second}}, c.via...)
		for path, want := range map[string]int{
			"/ndn/a": c.present, "/ccnx/a": c.present, "/ndn/b": c.absent, "/ccnx/b": c.absent, "/readyz": c.ready, "/healthz": 200,
		} {
			clients.Go(func() {
				if a := g.ask(t.Context(), "GET "+path); a.status != want {
					t.Errorf("%s: %s gave %d %q, %v; want %d", name, path, a.status, a.body, a.err, want)
				}
			})
		}
	}
	clients.Wait()
}

func TestSilenceAboutOneNameIsAbsence(t *testing.T) {
	const typeInterest = 5 // which is what a refusal holds
	var frozen atomic.Bool
	s := newSite(t, Options{Fetch: consumer.Options{Timeout: 2 * time.Second}}, func(packet []byte) []byte {
		if packet[0] == typeInterest || frozen.Load() {
			return nil
		}
		return packet
	})
	s.publish("/a", []byte("a"))
	if found, missing := s.ask(t.Context(), "GET /ndn/a"), s.ask(t.Context(), "GET /ndn/b"); found.status != 200 || missing.status != 404 {
		t.Errorf("a source that refuses nothing gave %d and %d", found.status, missing.status)
	}
	frozen.Store(true)
	if a := s.ask(t.Context(), "GET /ndn/b"); a.status != 504 {
		t.Errorf("once frozen it gave %d", a.status)
	}
}

func TestNewestOfSeveralSources(t *testing.T) {
	s, behind := newSite(t, Options{}, untouched), newSite(t, Options{}, untouched)
	g := s.through(Options{}, behind.origin, s.origin)
	for name, path := range map[string]string{"ndn:/f": "/ndn/f", "ccnx:/f": "/ccnx/f"} {
		s.publish(name, []byte("old"))
		must(behind.store.Mirror(t.Context(), name, producer.MirrorOptions{
			Options: consumer.Options{Via: []string{s.origin}, Trust: []keys.Anchor{keys.TrustKey(s.key.Public())}},
		}))
		s.publish(name, []byte("new"))
		for range 10 {
			if a := g.ask(t.Context(), "GET "+path); string(a.body) != "new" {
				t.Fatalf("%s: %d %q, %v", path, a.status, a.body, a.err)
			}
		}
	}
}

func TestMetrics(t *testing.T) {
	s := newSite(t, Options{}, untouched)
	s.publish("/f", noise(1000))
	for _, line := range []string{"GET /ndn/f", "HEAD /ndn/f", "OPTIONS /ndn/f", "GET /healthz"} {
		s.ask(t.Context(), line)
	}
	got := string(s.ask(t.Context(), "GET /metrics").body)
	for _, want := range []string{
		`responses_total{code="200"} 2`, `responses_total{code="204"} 1`, "sent_bytes_total 1000", "first_byte_seconds_count 3", `aborted_total{cause="source"} 0`,
	} {
		if !strings.Contains(got, "\nflicd_gateway_"+want+"\n") {
			t.Errorf("the metrics lack %s", want)
		}
	}
}

func TestGatewayDoesNotGoBack(t *testing.T) {
	s, noFolder := newSite(t, Options{}, untouched), filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(noFolder, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	homeless := s.through(Options{Fetch: consumer.Options{StateDir: noFolder}}, s.origin)
	lenient := s.through(Options{Fetch: consumer.Options{Older: consumer.AllowOlder}}, s.origin)
	for name, path := range map[string]string{"ndn:/a": "GET /ndn/a", "ccnx:/a": "GET /ccnx/a"} {
		s.publish(name, []byte("old"))
		newest := must(s.store.Publish(t.Context(), name, strings.NewReader("new"), producer.Options{Key: s.key}))
		for _, g := range []*site{s, homeless, lenient} {
			if a := g.ask(t.Context(), path); string(a.body) != "new" {
				t.Fatalf("%s gave %d %q", path, a.status, a.body)
			}
		}
		if err := s.store.RemoveVersion(t.Context(), name, newest.Version); err != nil {
			t.Fatal(err)
		}
		for g, want := range map[*site]int{s: 502, homeless: 502, lenient: 200} {
			if a := g.ask(t.Context(), path); a.status != want || !strings.Contains(string(a.body), "old") {
				t.Errorf("%s gave %d %q, want %d", path, a.status, a.body, want)
			}
		}
	}
}

func TestGatewayReadsItsTrustFileForEachRequest(t *testing.T) {
	s, file := newSite(t, Options{}, untouched), filepath.Join(t.TempDir(), "trusted")
	s.publish("/a", []byte("a"))
	g := s.through(Options{Fetch: consumer.Options{TrustFiles: []string{file}}}, s.origin)
	for want, text := range map[int][]byte{
		200: s.key.Public().MarshalPEM(), 502: must(keys.Generate(keys.P384)).Public().MarshalPEM(), 500: nil,
	} {
		if err := os.WriteFile(file, text, 0o600); err != nil {
			t.Fatal(err)
		}
		if a := g.ask(t.Context(), "GET /ndn/a"); a.status != want {
			t.Errorf("got %d %q, want %d", a.status, a.body, want)
		}
	}
}
