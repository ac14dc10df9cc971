package s3

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/test/s3test"
	"github.com/flic-icn/flic/store/internal/backend"
)

var server s3test.Server

func TestMain(m *testing.M) {
	defer server.Close()
	// Requests to loopback skip a proxy. Any other, such as one for Amazon, ends at this one.
	fence := httptest.NewServer(http.NotFoundHandler())
	defer fence.Close()
	for name, value := range map[string]string{"HTTP_PROXY": fence.URL, "HTTPS_PROXY": fence.URL, "NO_PROXY": "localhost"} {
		if err := os.Setenv(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newLocation(t *testing.T) string {
	location, env := server.NewStore(t)
	s3test.Setenv(t, env)
	return location
}

func open(t *testing.T, location string, o Options) *Bucket {
	t.Helper()
	if o.CacheDir == "" {
		o.CacheDir = t.TempDir()
	}
	b, err := Open(t.Context(), location, o)
	check(t, err)
	t.Cleanup(func() { check(t, b.Close()) })
	return b
}

// newProxied returns a location that is reached through a proxy.
func newProxied(t *testing.T) (string, *s3test.Proxy) {
	location, env := server.NewStore(t)
	proxy := s3test.NewProxy(t, env)
	s3test.Setenv(t, proxy.Env)
	return location, proxy
}

// intercept puts handle between the server and the buckets opened from now on.
func intercept(t *testing.T, handle s3test.Fault) {
	proxy := s3test.NewProxy(t, []string{"AWS_ENDPOINT_URL_S3=" + os.Getenv("AWS_ENDPOINT_URL_S3")})
	proxy.SetFault(handle)
	s3test.Setenv(t, proxy.Env)
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

func TestPagedListing(t *testing.T) {
	location := newLocation(t)
	var pages atomic.Int32
	intercept(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.URL.Query().Has("list-type") {
			pages.Add(1)
		}
		server.ServeHTTP(w, r)
	})
	b := open(t, location, Options{pageSize: 4})
	var want, got []string
	for i := range 22 {
		want = append(want, fmt.Sprintf("a/%d/%02d", i/5, i))
	}
	for _, name := range append([]string{"ab/0"}, want...) {
		check(t, backend.Save(t.Context(), b, name, 0, []byte(name)))
	}
	for file, err := range b.List(t.Context(), "a") {
		check(t, err)
		got = append(got, file.Name)
	}
	if !slices.Equal(got, want) || pages.Load() < 6 {
		t.Errorf("%d pages gave %v", pages.Load(), got)
	}

	// GC would take a listing that ends early for the whole catalogue.
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var last error
	for _, last = range b.List(ctx, "a") {
		cancel()
	}
	if last == nil {
		t.Error("a cancelled listing ended without an error")
	}
}

func TestRetries(t *testing.T) {
	for name, fault := range map[string]func(http.ResponseWriter, *http.Request, http.Handler){
		"refused": func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
			w.WriteHeader(http.StatusServiceUnavailable)
		},
		"answer lost": func(_ http.ResponseWriter, r *http.Request, server http.Handler) {
			server.ServeHTTP(httptest.NewRecorder(), r)
			panic(http.ErrAbortHandler)
		},
		"body cut short": func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			answer := httptest.NewRecorder()
			server.ServeHTTP(answer, r)
			for key, values := range answer.Header() {
				w.Header()[key] = values
			}
			w.WriteHeader(answer.Code)
			_, _ = w.Write(answer.Body.Bytes()[:answer.Body.Len()/2])
			w.(http.Flusher).Flush()
			panic(http.ErrAbortHandler)
		},
	} {
		t.Run(name, func(t *testing.T) {
			ctx, location, data := t.Context(), newLocation(t), randomBytes(100_000)
			var failNext atomic.Bool
			intercept(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
				if failNext.Swap(false) {
					fault(w, r, server)
				} else {
					server.ServeHTTP(w, r)
				}
			})
			b := open(t, location, Options{})
			var f backend.File
			var loaded []byte
			read, listed := make([]byte, len(data)), 0
			for _, step := range []func() error{
				func() error { return backend.Save(ctx, b, "a/b", 0, data) },
				func() (err error) { loaded, err = b.Load(ctx, "a/b", 1<<30); return err },
				func() (err error) { f, err = b.Open(ctx, "a/b"); return err },
				func() error { return f.ReadAt(ctx, read, 0) },
				func() (err error) {
					for _, err = range b.List(ctx, "a") {
						listed++
					}
					return err
				},
				func() error { return b.Remove(ctx, "a/b") },
			} {
				failNext.Store(true)
				check(t, step())
			}
			if !bytes.Equal(loaded, data) || !bytes.Equal(read, data) || listed != 1 {
				t.Errorf("read other bytes than were stored, or listed %d files", listed)
			}
		})
	}
}

func TestCacheIsBoundedAndReadsAhead(t *testing.T) {
	const limit = 1 << 20
	ctx, location, data, dir := t.Context(), newLocation(t), randomBytes(4*limit+1), t.TempDir()
	var gets atomic.Int64
	intercept(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Header.Get("Range") != "" {
			gets.Add(1)
		}
		server.ServeHTTP(w, r)
	})
	b := open(t, location, Options{CacheDir: dir, CacheSize: limit})
	check(t, backend.Save(ctx, b, "a", 0, data))
	f, err := b.Open(ctx, "a")
	check(t, err)
	for off := 0; off < len(data); off += 1400 {
		p := make([]byte, min(1400, len(data)-off))
		if check(t, f.ReadAt(ctx, p, int64(off))); !bytes.Equal(p, data[off:off+len(p)]) {
			t.Fatalf("wrong bytes at %d", off)
		}
		if off == 0 {
			if b.cache.running.Wait(); gets.Load() != 1+readAhead {
				t.Errorf("the first read fetched %d ranges", gets.Load())
			}
		}
	}
	b.cache.running.Wait()
	var size int64
	for file, err := range backend.NewScratch(filepath.Join(dir, backend.UnfinishedDir)).List(ctx, "") {
		check(t, err)
		size += file.Size
		info, err := os.Stat(filepath.Join(dir, backend.UnfinishedDir, file.Name))
		check(t, err)
		if file.Size > 0 && info.Mode().Perm() != 0o600 && runtime.GOOS != "windows" {
			t.Errorf("a part of the bucket is cached with the mode %v", info.Mode())
		}
	}
	if want := int64(len(data))/b.cache.rangeSize + 1; size > limit || size < limit/2 || gets.Load() != want {
		t.Errorf("the cache holds %d bytes after %d requests; want %d requests", size, gets.Load(), want)
	}

	if err := backend.Save(ctx, b, "a", 0, data[:10]); !errors.Is(err, fs.ErrExist) {
		t.Errorf("creating a file again gave %v", err)
	}
	check(t, backend.Save(ctx, b, "a", backend.Replace, data[:10]))
	for _, off := range []int64{0, limit} {
		if err := f.ReadAt(ctx, make([]byte, 1), off); !errors.Is(err, fs.ErrNotExist) || !f.Stale(ctx) {
			t.Errorf("reading a replaced revision gave %v", err)
		}
	}
}

func TestLockExcludes(t *testing.T) {
	location := newLocation(t)
	var g errgroup.Group
	var holders atomic.Int32
	for range 4 {
		b := open(t, location, Options{})
		g.Go(func() error {
			for range 10 {
				held, unlock, err := b.Lock(t.Context())
				if err != nil {
					return err
				}
				n := holders.Add(1)
				err = backend.Save(held, b, "a", backend.Replace, []byte("a"))
				holders.Add(-1)
				if unlock(); n > 1 || err != nil {
					return fmt.Errorf("%d hold the lock: %w", n, err)
				}
			}
			return nil
		})
	}
	check(t, g.Wait())
}

func TestLockAndLeaseOfTheCutOffLapse(t *testing.T) {
	ctx, location, o := t.Context(), newLocation(t), Options{lifetime: 3 * time.Second}
	other := open(t, location, o)
	var cut atomic.Bool
	intercept(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if cut.Load() {
			w.WriteHeader(http.StatusForbidden)
		} else {
			server.ServeHTTP(w, r)
		}
	})
	b := open(t, location, o)
	lease, err := b.Lease(ctx)
	check(t, err)
	defer func() { _ = lease.Close() }()
	check(t, errors.Join(lease.Pin(ctx, []byte("a")), lease.Pin(ctx, []byte("b"))))
	held, unlock, err := b.Lock(ctx)
	check(t, err)
	defer unlock()

	brief, cancel := context.WithTimeout(ctx, 2*o.lifetime)
	defer cancel()
	if _, _, err := other.Lock(brief); err == nil {
		t.Fatal("took a lock that was being renewed")
	}
	cut.Store(true)
	_, unlockOther, err := other.Lock(ctx)
	check(t, err)
	defer unlockOther()
	if err := b.Remove(held, "a"); !errors.Is(err, context.Canceled) || !errors.Is(context.Cause(held), errLockLost) {
		t.Errorf("the old holder can still act: %v", err)
	}
	if _, pins, err := other.Sweep(ctx, false); err != nil || len(pins) != 1 || string(pins[0]) != "ab" {
		t.Errorf("the pins are %q, %v", pins, err)
	}
	other.leaseLifetime = time.Second
	if freed, pins, err := other.Sweep(ctx, false); err != nil || len(pins) != 0 || freed != 2 {
		t.Errorf("a lapsed lease left %q, %v", pins, err)
	}
}

func TestRefusals(t *testing.T) {
	ctx, location := t.Context(), newLocation(t)
	if _, err := open(t, "s3://absent/a", Options{}).Load(ctx, "a", 1); !errors.Is(err, flic.ErrInvalid) {
		t.Errorf("an absent bucket gave %v", err)
	}
	intercept(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Method != http.MethodPut {
			server.ServeHTTP(w, r)
		}
	})
	if _, _, err := open(t, location, Options{}).Lock(ctx); err == nil || !strings.Contains(err.Error(), "conditional") {
		t.Errorf("a server that accepts every put gave %v", err)
	}
	t.Setenv("AWS_SECRET_ACCESS_KEY", "wrong")
	if _, err := open(t, location, Options{}).Load(ctx, "a", 1); !errors.Is(err, fs.ErrPermission) {
		t.Errorf("a wrong key gave %v", err)
	}
	t.Setenv("AWS_ENDPOINT_URL_S3", "127.0.0.1:1")
	if _, err := Open(ctx, location, Options{}); !errors.Is(err, flic.ErrInvalid) {
		t.Errorf("an endpoint without a scheme gave %v", err)
	}
}
