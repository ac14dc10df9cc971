package store

import (
	"flag"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/test/s3test"
	"github.com/flic-icn/flic/store/internal/index"
)

var s3Entries = flag.Int("s3-entries", 100, "the versions or names among which requests to S3 are counted")

// proxiedStore returns a new store in S3, and the proxy that all requests pass.
func proxiedStore(t *testing.T) (*Store, *s3test.Proxy) {
	location, env := s3Server.NewStore(t)
	proxy := s3test.NewProxy(t, env)
	s3test.Setenv(t, proxy.Env)
	return openStore(t, location), proxy
}

// commitMany commits entries that share a packet.
func commitMany(t *testing.T, s *Store, n int, ref func(i int) (string, uint64)) {
	f, w := newFile(1, 1, 10), newWriter(t, s)
	check(t, f.put(w))
	entries := make([]*Entry, n)
	for i := range entries {
		entries[i] = f.entry(ref(i))
	}
	check(t, w.Commit(entries...))
	check(t, w.Close())
}

// wantFewRequests checks the cost of do, when each request takes 25 ms.
func wantFewRequests(t *testing.T, proxy *s3test.Proxy, gets int, do func()) {
	t.Helper()
	proxy.SetDelay(25 * time.Millisecond)
	proxy.Take()
	start := time.Now()
	do()
	requests := proxy.Take().Requests
	t.Logf("among %d entries: %v in %v", *s3Entries, requests, time.Since(start))
	if requests["LIST"] > 0 || requests[http.MethodGet] > gets {
		t.Errorf("it took %v; want at most %d GETs and no LIST", requests, gets)
	}
}

func TestOlderVersionTakesFewRequests(t *testing.T) {
	s, proxy := proxiedStore(t)
	commitMany(t, s, *s3Entries, func(i int) (string, uint64) { return "/a", uint64(i + 1) })
	daemon := openStore(t, s.core.Location)
	wantFewRequests(t, proxy, 3, func() { // the ledger's two files, and the entry
		must(daemon.Version(t.Context(), "/a", 2))
		_, err := daemon.Latest(t.Context(), "/unknown")
		wantError(t, err, flic.ErrNotFound)
	})
}

func TestNewNameTakesFewRequests(t *testing.T) {
	s, proxy := proxiedStore(t)
	commitMany(t, s, *s3Entries, func(i int) (string, uint64) { return fmt.Sprint("/name/", i), 1 })
	daemon := openStore(t, s.core.Location)
	watcher := daemon.NewWatcher()
	if added, _, err := watcher.Changes(t.Context()); err != nil || len(added) != *s3Entries {
		t.Fatalf("at first %d entries, and %v", len(added), err)
	}
	newFile(2, 1, 10).publish(t, s, "/new", 1)
	check(t, s.Remove(t.Context(), "/name/1", 0))
	daemon.reader.Refresh()
	wantFewRequests(t, proxy, 3, func() {
		added, removed, err := watcher.Changes(t.Context())
		if err != nil || fmt.Sprint(added, removed) != "[/new version 1] [/name/1 version 1]" {
			t.Errorf("added %v and removed %v, with the error %v", added, removed, err)
		}
	})
}

func TestIndexMayExceedOnePut(t *testing.T) {
	const limit, packets = 5 << 20, 220_000
	s, proxy := proxiedStore(t)
	s.core.PackSize = 4 << 20
	var parts atomic.Int32
	proxy.SetFault(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.URL.Query().Has("partNumber") && strings.Contains(r.URL.Path, "/"+index.Dir+"/") {
			parts.Add(1)
		}
		s3test.LimitPuts(limit)(w, r, server)
	})
	benchPublish(t, s, 0, packets, 1, false, false)
	if size := must(s.Stats(t.Context())).IndexBytes; size <= limit || parts.Load() < 2 {
		t.Fatalf("an index of %d bytes went up in %d parts", size, parts.Load())
	}
	daemon := openStore(t, s.core.Location)
	for i := 0; i < packets; i += packets / 20 {
		if get(t, daemon, benchKey(i, false)) == nil {
			t.Fatalf("packet %d is missing", i)
		}
	}
}

func TestIdleCollectionDownloadsLittle(t *testing.T) {
	s, proxy := proxiedStore(t)
	s.core.PackSize = 2 << 20
	for i := range 3 {
		newFile(i, 500, 8000).publish(t, s, fmt.Sprint("/", i), 1)
	}
	_, size := listFiles(t, s, "")
	other := openStore(t, s.core.Location)
	proxy.Take()
	must(other.GC(t.Context(), GCOptions{KeepLast: 3}))
	traffic := proxy.Take()
	t.Logf("of %d bytes: %+v", size, traffic)
	if traffic.Downloaded > size/100 {
		t.Errorf("downloaded %d bytes of %d", traffic.Downloaded, size)
	}
}
