//go:build linux

package service

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/integration/internal/rig"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/internal/test/s3test"
	"github.com/flic-icn/flic/store"
)

// A bucket is a store in S3. Its Host reaches it through a proxy that adds 25 ms to
// each request, and direct without, for setting things up.
type bucket struct {
	*rig.Host
	direct        *rig.Host
	env           []string // of direct
	proxy         *s3test.Proxy
	location, key string
}

func newBucket(tb testing.TB, server *s3test.Server) *bucket {
	location, env := server.NewStore(tb)
	h, proxy := rig.NewHost(tb), s3test.NewProxy(tb, env)
	proxy.SetDelay(25 * time.Millisecond)
	return &bucket{h.With(proxy.Env...), h.With(env...), env, proxy, location, h.Keygen("ecdsa-p256")}
}

func (b *bucket) publish(name string, size int) rig.Publication {
	return b.direct.Publish(b.location, name, b.Random(size), "--key", b.key)
}

// addNames makes n entries that ask for a route, far sooner than publishing would.
func (b *bucket) addNames(tb testing.TB, n int) {
	s3test.Setenv(tb, b.env)
	s, err := store.Open(tb.Context(), b.location, store.Options{CacheDir: tb.TempDir()})
	check(tb, err)
	w, err := s.NewWriter(tb.Context())
	check(tb, err)
	packet, entries := []byte("root"), make([]*store.Entry, n)
	for i := range entries {
		name := fmt.Sprint("ndn:/site/", i)
		entries[i] = &store.Entry{Name: name, Version: 1, Root: sha256.Sum256(packet), Prefixes: []string{name}}
	}
	check(tb, errors.Join(w.Put(entries[0].Root, packet), w.Commit(entries...), w.Close(), s.Close()))
}

// reads returns the GETs and LISTs since the last call. The HEADs by which a daemon
// watches for changes come with time, and not with work.
func (b *bucket) reads() int {
	requests := b.proxy.Take().Requests
	return requests["GET"] + requests["LIST"]
}

// askForUnknown asks a daemon for n names that it lacks, 200 a second, or for fewer if
// ctx ends first.
func askForUnknown(ctx context.Context, tb testing.TB, uri string, n int) {
	f, err := face.Dial(ctx, uri, face.DialOptions{})
	if err != nil {
		tb.Error(err)
		return
	}
	defer func() { _ = f.Close() }()
	for tick := time.Tick(time.Second / 200); n > 0 && ctx.Err() == nil; n-- {
		name, _ := icn.NDN.ParseName("/" + rand.Text() + "/32=flic") // it is well formed
		if err := f.Send([]face.Packet{{Bytes: icn.NDN.AppendInterest(nil, &icn.Interest{Name: name, CanBePrefix: true})}}); err != nil {
			tb.Error(err)
			return
		}
		<-tick
	}
}

// awaitReadiness waits until /readyz has a status, and returns its text.
func awaitReadiness(d *rig.Daemon, m monitor, want int) (text string) {
	d.Await(fmt.Sprint("a /readyz of ", want), func() bool {
		var status int
		status, text = m.ask("/readyz")
		return status == want
	})
	return text
}

func TestDaemonOnAFailingBucket(t *testing.T) {
	t.Parallel() // it mostly waits
	server := new(s3test.Server)
	t.Cleanup(server.Close)
	b := newBucket(t, server)
	cached := b.publish("/cached", 1<<20)
	colds := []rig.Publication{b.publish("/cold/0", 100), b.publish("/cold/1", 100)}
	d := b.Serve(b.location, "--listen", anyUDP, "--metrics", "127.0.0.1:0")
	m := monitorOf(t, d)
	served(t, b.Host, d.URIs[0], cached)

	misses := m.value("flicd_misses_total")
	if requests := b.proxy.Take().Requests; requests["PUT"]+requests["POST"]+requests["DELETE"] > 0 {
		t.Errorf("serving needs more than the right to read: %v", requests)
	}
	askForUnknown(t.Context(), t, d.URIs[0], 100)
	d.Await("its refusals", func() bool { return m.value("flicd_misses_total") >= misses+50 })
	if n := b.reads(); n > 20 {
		t.Errorf("100 unknown names cost %d requests", n)
	}

	for i, outage := range []struct {
		fault s3test.Fault
		cause string
	}{
		{b.proxy.Stall, "no answer in time"},
		{s3test.Refuse(http.StatusForbidden, "TokenRefreshRequired"), "AWS_SECRET_ACCESS_KEY have expired"},
	} {
		b.proxy.SetFault(outage.fault)
		began := time.Now()
		served(t, b.Host, d.URIs[0], cached)
		if text := awaitReadiness(d, m, http.StatusServiceUnavailable); !strings.Contains(text, outage.cause) {
			t.Errorf("/readyz says %q, want %q", text, outage.cause)
		}
		d.AwaitLog(outage.cause)
		t.Logf("%q showed after %.1f s", outage.cause, time.Since(began).Seconds())
		served(t, b.Host, d.URIs[0], cached)
		cold := colds[i]
		if r := b.Run("flicget", cold.Name, "--via", d.URIs[0], "--trust", cold.KeyID, "--timeout", "5s", "-o", "-"); r.Code != 3 || !strings.Contains(r.Stderr, "reports a failure") {
			t.Errorf("what is not cached gave exit code %d and %q", r.Code, r.Stderr)
		}
		b.proxy.SetFault(nil)
		awaitReadiness(d, m, http.StatusOK)
		served(t, b.Host, d.URIs[0], cold)
	}
}

// BenchmarkS3 measures what a daemon and the commands ask of a distant bucket. Run it
// with -benchtime 1x.
func BenchmarkS3(b *testing.B) {
	server := new(s3test.Server)
	b.Cleanup(server.Close)
	for name, measure := range map[string]func(*testing.B, *bucket){
		"UnknownNames": measureUnknownNames, "OlderVersion": measureOlderVersion, "NewRoute": measureNewRoute, "IdleGC": measureIdleGC,
	} {
		b.Run(name, func(b *testing.B) {
			measure(b, newBucket(b, server))
			b.ReportMetric(0, "ns/op") // it would be that of setting up
		})
	}
}

func measureUnknownNames(b *testing.B, s *bucket) {
	p := s.publish("/file", 128<<20)
	uri := s.Serve(s.location, "--listen", anyUDP).URIs[0]
	fetch := func() float64 { return s.Get(p.Name, "--via", uri, "--trust", p.KeyID, "-o", "/dev/null").Seconds }
	b.ReportMetric(128/fetch(), "cold-MiB/s")
	var ratios []float64
	for range 21 {
		quiet := fetch()
		stop := task.Start(b.Context(), func(ctx context.Context) { askForUnknown(ctx, b, uri, 1e9) })
		ratios = append(ratios, fetch()/quiet)
		stop()
	}
	slices.Sort(ratios)
	b.ReportMetric(100*(ratios[len(ratios)/2]-1), "%-slower")
}

func measureOlderVersion(b *testing.B, s *bucket) {
	first := s.publish("/file", 100)
	for versions := 2; versions <= 100; versions++ {
		if s.publish("/file", 100); versions != 10 && versions != 100 {
			continue
		}
		d := s.Serve(s.location, "--listen", anyUDP)
		s.reads()
		s.Get(strings.Replace(first.RootName, "/32=flic", "", 1), "--via", d.URIs[0], "--trust", first.KeyID)
		b.ReportMetric(float64(s.reads()), fmt.Sprint("reads/oldest-of-", versions))
		d.Kill()
	}
}

func measureNewRoute(b *testing.B, s *bucket) {
	const names = 5000
	f := rig.NewNamespace(b).Forwarder(rig.Ndnd, rig.ForwarderOptions{})
	s.addNames(b, names)
	began := time.Now()
	d := s.Serve(s.location, "--forwarder", f.Unix, "--metrics", "127.0.0.1:0")
	m := monitorOf(b, d)
	d.Await("every route", func() bool {
		time.Sleep(250 * time.Millisecond) // asking costs more than registering
		return m.value(fmt.Sprintf("flicd_registrations{forwarder=%q}", f.Unix)) == names
	})
	b.ReportMetric(time.Since(began).Seconds(), "s/start")

	time.Sleep(time.Second) // for the log to stop sampling
	s.reads()
	s.publish("/new", 100)
	began = time.Now()
	d.AwaitLog("ndn:/new")
	b.ReportMetric(time.Since(began).Seconds(), "s/route")
	b.ReportMetric(float64(s.reads()), "reads/route")
	f.AwaitRoute("/new")
}

func measureIdleGC(b *testing.B, s *bucket) {
	var stored int64
	for i := range 4 {
		stored += s.publish(fmt.Sprint("/file/", i), 32<<20).StoredBytes
	}
	s.proxy.Take()
	s.Must("flicd", "gc", "--store", s.location)
	b.ReportMetric(100*float64(s.proxy.Take().Downloaded)/float64(stored), "%-downloaded")
}
