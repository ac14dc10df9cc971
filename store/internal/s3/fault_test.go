package s3

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flic-icn/flic/internal/base/nowait"
	"github.com/flic-icn/flic/internal/test/s3test"
	"github.com/flic-icn/flic/store/internal/backend"
)

func firstListed(ctx context.Context, b *Bucket) error {
	for _, err := range b.List(ctx, "a") {
		return err
	}
	return nil
}

// operations returns one of each kind of request.
func operations(b *Bucket) map[string]func(context.Context) error {
	return map[string]func(context.Context) error{
		"HEAD":   func(ctx context.Context) error { _, err := b.Open(ctx, "a/b"); return err },
		"GET":    func(ctx context.Context) error { _, err := b.Load(ctx, "a/b", 10); return err },
		"LIST":   func(ctx context.Context) error { return firstListed(ctx, b) },
		"PUT":    func(ctx context.Context) error { return backend.Save(ctx, b, "a/b", 0, nil) },
		"DELETE": func(ctx context.Context) error { return b.Remove(ctx, "a/b") },
	}
}

func TestEveryRequestHasADeadline(t *testing.T) {
	location, proxy := newProxied(t)
	b := open(t, location, Options{timeout: 200 * time.Millisecond})
	for stage, fault := range map[string]s3test.Fault{
		"before the header": proxy.Stall,
		"in the body": func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			if r.Method == http.MethodGet {
				w.Header().Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat))
				w.Header().Set("Content-Length", "5")
				w.(http.Flusher).Flush()
			}
			proxy.Stall(w, r, server)
		},
	} {
		proxy.SetFault(fault)
		for kind, operation := range operations(b) {
			if err := operation(t.Context()); !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), "no answer in time") {
				t.Errorf("a %s that stalls %s gave %v", kind, stage, err)
			}
		}
	}
}

func TestWhatIsCachedNeedsNoWaiting(t *testing.T) {
	location, proxy := newProxied(t)
	ctx, hasty := t.Context(), nowait.Context(t.Context())
	b, data := open(t, location, Options{CacheSize: 1}), randomBytes(8*minRange)
	b.cache.limit = 1 << 20 // with the smallest ranges
	check(t, backend.Save(ctx, b, "f", 0, data))
	f, err := b.Open(ctx, "f")
	check(t, err)
	got := make([]byte, 100)
	check(t, f.ReadAt(ctx, got, 0))

	proxy.SetFault(proxy.Stall)
	for kind, operation := range operations(b) {
		if err := operation(hasty); !errors.Is(err, nowait.Err) {
			t.Errorf("a %s gave %v", kind, err)
		}
	}
	if err := f.ReadAt(hasty, got, 7*minRange); !errors.Is(err, nowait.Err) {
		t.Errorf("a range that is not cached gave %v", err)
	}
	// After a while the file needs checking, and once that has stalled, no longer.
	for _, stale := range []bool{true, false} {
		for deadline := time.Now().Add(time.Minute); f.Stale(hasty) != stale; time.Sleep(10 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("Stale never said %v", stale)
			}
		}
	}
	if check(t, f.ReadAt(hasty, got, 100)); !bytes.Equal(got, data[100:200]) {
		t.Error("the cached range has other bytes")
	}
	proxy.SetFault(nil)
	if check(t, f.ReadAt(ctx, got, 7*minRange)); !bytes.Equal(got, data[7*minRange:][:100]) {
		t.Error("the range that stalled has other bytes")
	}
}

func TestConflictIsRetried(t *testing.T) {
	location, proxy := newProxied(t)
	b := open(t, location, Options{})
	var puts atomic.Int32
	proxy.SetFault(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Method == http.MethodPut && puts.Add(1)%3 != 0 {
			s3test.Refuse(http.StatusConflict, "ConditionalRequestConflict")(w, r, server)
		} else {
			server.ServeHTTP(w, r)
		}
	})
	check(t, backend.Save(t.Context(), b, "a", 0, []byte("first")))
	if err := backend.Save(t.Context(), b, "a", 0, []byte("second")); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a conflict and then a failed condition gave %v", err)
	}
	if got, err := b.Load(t.Context(), "a", 10); string(got) != "first" || puts.Load() != 6 {
		t.Errorf("after %d puts the object holds %q, %v", puts.Load(), got, err)
	}
}

func TestLargeFileGoesUpInParts(t *testing.T) {
	location, proxy := newProxied(t)
	ctx, b, data := t.Context(), open(t, location, Options{}), randomBytes(2*smallestPart+1)
	var completions atomic.Int32
	proxy.SetFault(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Method == http.MethodPost && r.URL.Query().Has("uploadId") && completions.Add(1) == 1 {
			server.ServeHTTP(httptest.NewRecorder(), r) // and the answer is lost
			panic(http.ErrAbortHandler)
		}
		s3test.LimitPuts(smallestPart)(w, r, server)
	})
	check(t, backend.Save(ctx, b, "index/run", 0, data))
	if got, err := b.Load(ctx, "index/run", 1<<30); !bytes.Equal(got, data) {
		t.Errorf("got %d other bytes, %v", len(got), err)
	}
	if err := backend.Save(ctx, b, "index/run", 0, data[1:]); !errors.Is(err, fs.ErrExist) {
		t.Errorf("creating it again gave %v", err)
	}
	if left, err := b.client.ListMultipartUploads(ctx, b.bucket, b.prefix, "", "", "", 10); err != nil || len(left.Uploads) > 0 {
		t.Errorf("unfinished uploads: %v, %v", left.Uploads, err)
	}
	proxy.SetFault(s3test.LimitPuts(1000))
	if err := backend.Save(ctx, b, "other", 0, data); !errors.Is(err, errTooLarge) {
		t.Errorf("a limit below the smallest part gave %v", err)
	}
}

func TestCredentialErrorsNameTheirCause(t *testing.T) {
	location, proxy := newProxied(t)
	b := open(t, location, Options{})
	for code, want := range map[string]string{
		"TokenRefreshRequired": "AWS_SECRET_ACCESS_KEY have expired",
		"InvalidAccessKeyId":   "access key that the server does not know",
		"AccessDenied":         "do not allow this",
		"RequestTimeTooSkewed": "clock",
	} {
		proxy.SetFault(s3test.Refuse(http.StatusForbidden, code))
		for kind, operation := range operations(b) {
			if err := operation(t.Context()); !errors.Is(err, fs.ErrPermission) || !strings.Contains(err.Error(), want) {
				t.Errorf("%s to a %s gave %v", code, kind, err)
			}
		}
	}
}

func TestReplacedCredentialsAreFound(t *testing.T) {
	location := newLocation(t)
	key, secret, file := os.Getenv("AWS_ACCESS_KEY_ID"), os.Getenv("AWS_SECRET_ACCESS_KEY"), filepath.Join(t.TempDir(), "credentials")
	s3test.Setenv(t, []string{"AWS_ACCESS_KEY_ID=", "AWS_SECRET_ACCESS_KEY=", "AWS_SHARED_CREDENTIALS_FILE=" + file})
	b := open(t, location, Options{})
	for _, step := range [][2]string{{"", "no credentials were found"}, {"wrong", `profile "default" have the wrong secret key`}, {secret, "<nil>"}} {
		if step[0] != "" {
			check(t, os.WriteFile(file, fmt.Appendf(nil, "[default]\naws_access_key_id=%s\naws_secret_access_key=%s\n", key, step[0]), 0o600))
		}
		if err := firstListed(t.Context(), b); !strings.Contains(fmt.Sprint(err), step[1]) {
			t.Errorf("got %v, want %s", err, step[1])
		}
	}
}

func TestListingOfADirectoryBucketIsSorted(t *testing.T) {
	location, proxy := newProxied(t)
	b, want := open(t, location, Options{unsorted: true, pageSize: 3}), []string{"a/1", "a/2", "a/3", "a/4", "a/5"}
	for _, name := range want {
		check(t, backend.Save(t.Context(), b, name, 0, nil))
	}
	proxy.SetFault(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		answer, object := httptest.NewRecorder(), regexp.MustCompile(`(?s)<Contents>.*?</Contents>`)
		server.ServeHTTP(answer, r)
		objects := object.FindAll(answer.Body.Bytes(), -1)
		_, _ = w.Write(object.ReplaceAllFunc(answer.Body.Bytes(), func([]byte) (last []byte) {
			last, objects = objects[len(objects)-1], objects[:len(objects)-1]
			return last
		}))
	})
	var got []string
	for file, err := range b.List(t.Context(), "a") {
		check(t, err)
		got = append(got, file.Name)
	}
	if !slices.Equal(got, want) {
		t.Errorf("listed %v", got)
	}
}
