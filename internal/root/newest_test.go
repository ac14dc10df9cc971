package root_test

import (
	"net"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// mirrorOf returns a site that holds what origin does now.
func mirrorOf(t *testing.T, origin *site.Site, name string) *site.Site {
	mirror := site.New(t)
	site.Must(mirror.Mirror(t.Context(), name, origin.MirrorOptions(consumer.Options{})))
	return mirror
}

func TestNewestOfSeveralSources(t *testing.T) {
	site.EachWire(t, func(t *testing.T, origin *site.Site, name string) {
		old := origin.Put(name, []byte("old"), producer.Options{})
		behind := mirrorOf(t, origin, name)
		origin.Put(name, []byte("new"), producer.Options{})
		current, empty := mirrorOf(t, origin, name), site.New(t)

		for _, via := range [][]string{{behind.Via, origin.Via}, {origin.Via, behind.Via}, {empty.Via, behind.Via, current.Via, origin.Via}} {
			for range 3 {
				got, warnings, err := origin.Fetch(name, consumer.Options{Via: via})
				site.Check(t, err)
				site.Same(t, got, []byte("new"))
				if strings.Count(warnings, "\n") != 1 || !strings.Contains(warnings, behind.Via+" is behind") {
					t.Errorf("from %s it said %q", via, warnings)
				}
			}
		}

		got, warnings, err := origin.Fetch(name, consumer.Options{Via: []string{origin.Via, behind.Via}, RootHash: old.RootHash})
		if string(got) != "old" || warnings != "" {
			t.Errorf("by the old hash: %q, %q, %v", got, warnings, err)
		}

		// A mirror of both takes the newest too.
		both := origin.Options(consumer.Options{Via: []string{behind.Via, origin.Via}})
		if m := site.Must(empty.Mirror(t.Context(), name, empty.MirrorOptions(both))); m.RootHash == old.RootHash {
			t.Error("a mirror took the old version")
		}
	})
}

func TestNewerRootOfAStrangerDoesNotCount(t *testing.T) {
	site.EachWire(t, func(t *testing.T, origin *site.Site, name string) {
		origin.Put(name, []byte("ours"), producer.Options{})
		stranger := site.New(t)
		stranger.Put(name, []byte("theirs"), producer.Options{Key: site.Must(keys.Generate(keys.P384))})
		got, warnings, err := origin.Fetch(name, consumer.Options{Via: []string{stranger.Via, origin.Via}})
		site.Check(t, err)
		if site.Same(t, got, []byte("ours")); !strings.Contains(warnings, "passing over "+stranger.Via) {
			t.Errorf("it said %q", warnings)
		}
	})
}

func TestSilentSourceIsNamedAndNotWaitedFor(t *testing.T) {
	site.EachWire(t, func(t *testing.T, origin *site.Site, name string) {
		origin.Put(name, []byte("data"), producer.Options{})
		conn := site.Must(new(net.ListenConfig).ListenPacket(t.Context(), "udp", "127.0.0.1:0"))
		t.Cleanup(func() { _ = conn.Close() })
		silent, absent := "udp://"+conn.LocalAddr().String(), "unix://"+t.TempDir()+"/none"
		// Waiting for the timeout would outlast the test.
		got, warnings, err := origin.Fetch(name, consumer.Options{Via: []string{silent, absent, origin.Via}, Timeout: 24 * time.Hour})
		site.Check(t, err)
		if site.Same(t, got, []byte("data")); !strings.Contains(warnings, silent+" did not answer") || strings.Contains(warnings, absent+" did not") {
			t.Errorf("it said %q", warnings)
		}
	})
}

func TestErrorsUseTheNameAsItWasTyped(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		for _, plain := range []bool{false, true} {
			_, _, err := s.Fetch(name+" é", consumer.Options{NoManifest: plain})
			site.WantError(t, err, flic.ErrNotFound)
			if cause, ok := strings.CutPrefix(err.Error(), name+" é: "+s.Via); !ok || strings.Contains(cause, "/test/") {
				t.Errorf("got %q", err)
			}
		}
	})
}
