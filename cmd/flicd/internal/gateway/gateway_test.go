package gateway

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/internal/test/hometest"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(hometest.Isolated(m)) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A site is a store, a server of it, and a gateway in front.
type site struct {
	*testing.T
	store            *producer.Store
	key              *keys.PrivateKey
	dir, origin, url string
}

// A tamperer passes every reply through edit, which may drop it.
type tamperer struct {
	face.Handler
	edit func([]byte) []byte
}

func (h tamperer) Answer(replies, batch []face.Packet) []face.Packet {
	replies = h.Handler.Answer(replies, batch)
	for i := range replies {
		replies[i].Bytes = h.edit(replies[i].Bytes)
	}
	return slices.DeleteFunc(replies, func(p face.Packet) bool { return p.Bytes == nil })
}

func untouched(packet []byte) []byte { return packet }

func newSite(t *testing.T, o Options, edit func([]byte) []byte) *site {
	ctx, dir := t.Context(), t.TempDir()
	s := &site{T: t, store: must(producer.Open(ctx, dir, producer.StoreOptions{})), key: must(keys.Generate(keys.P384))}
	responder := must(s.store.Serve(ctx, producer.ServeOptions{}))
	origin := must(face.Listen(ctx, "tcp://127.0.0.1:0", face.ListenOptions{}))
	t.Cleanup(func() {
		if err := errors.Join(responder.Close(), s.store.Close()); err != nil {
			t.Error(err)
		}
	})
	s.run(func() error {
		return origin.Serve(ctx, func() face.Handler { return tamperer{responder.NewHandler(), edit} })
	})
	s.dir, s.origin = dir, origin.URI()
	return s.through(o, s.origin)
}

// run calls serve, which must return nil when the test's context ends.
func (s *site) run(serve func() error) {
	done := make(chan error)
	go func() { done <- serve() }()
	s.Cleanup(func() {
		if err := <-done; err != nil {
			s.Error(err)
		}
	})
}

// through returns the site with another gateway, which has the given sources.
func (s *site) through(o Options, via ...string) *site {
	o.Fetch.StateDir = cmp.Or(o.Fetch.StateDir, s.TempDir())
	o.Fetch.Via = via
	if o.Fetch.TrustFiles == nil {
		o.Fetch.Trust = []keys.Anchor{keys.TrustKey(s.key.Public())}
	}
	g, l := must(New(o)), must(new(net.ListenConfig).Listen(s.Context(), "tcp", "127.0.0.1:0"))
	s.run(func() error { return g.Serve(s.Context(), l) })
	other := *s
	other.url = "http://" + l.Addr().String()
	return &other
}

func (s *site) publish(name string, content []byte) (etag string) {
	p := must(s.store.Publish(s.Context(), name, bytes.NewReader(content), producer.Options{Key: s.key}))
	return `"` + p.RootHash.String() + `"`
}

type answer struct {
	status int
	header http.Header
	body   []byte
	err    error
}

// ask sends a request such as "GET /path", with headers such as "Name: value".
func (s *site) ask(ctx context.Context, line string, headers ...string) answer {
	method, path, _ := strings.Cut(line, " ")
	request := must(http.NewRequestWithContext(ctx, method, s.url+path, nil))
	request.Close = true
	for _, h := range headers {
		name, value, _ := strings.Cut(h, ": ")
		request.Header.Add(name, value)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return answer{err: err}
	}
	body, err := io.ReadAll(response.Body)
	return answer{response.StatusCode, response.Header, body, errors.Join(err, response.Body.Close())}
}

func noise(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestRangesAndConditions(t *testing.T) {
	s := newSite(t, Options{}, untouched)
	file := noise(100_000)
	for name, path := range map[string]string{"ndn:/a/f": "/ndn/a/f", "ccnx:/a/f": "/ccnx/a/f"} {
		old := s.publish(name, []byte("old"))
		etag := s.publish(name, file)
		for _, c := range []struct {
			headers      []string
			status       int
			body         []byte
			contentRange string
		}{
			{nil, 200, file, ""},
			{[]string{"Range: bytes=0-0"}, 206, file[:1], "bytes 0-0/100000"},
			{[]string{"Range: bytes=50000-"}, 206, file[50000:], "bytes 50000-99999/100000"},
			{[]string{"Range: bytes=-10"}, 206, file[99990:], "bytes 99990-99999/100000"},
			{[]string{"Range: bytes=0-999999"}, 206, file, "bytes 0-99999/100000"},
			{[]string{"Range: Bytes=, 5-9 ,"}, 206, file[5:10], "bytes 5-9/100000"},
			{[]string{"Range: bytes=99990-99999999999999999999999"}, 206, file[99990:], "bytes 99990-99999/100000"},
			{[]string{"Range: bytes=-99999999999999999999999"}, 206, file, "bytes 0-99999/100000"},
			{[]string{"Range: bytes=99999999999999999999999-"}, 416, nil, "bytes */100000"},
			{[]string{"Range: bytes=0-1,5-6"}, 200, file, ""},
			{[]string{"Range: lines=1-2"}, 200, file, ""},
			{[]string{"Range: bytes=100000-"}, 416, nil, "bytes */100000"},
			{[]string{"Range: bytes=9-5"}, 416, nil, "bytes */100000"},
			{[]string{"Range: bytes=-0"}, 416, nil, "bytes */100000"},
			{[]string{"If-None-Match: " + etag}, 304, nil, ""},
			{[]string{"If-None-Match: " + old}, 200, file, ""},
			{[]string{"If-None-Match: " + old, "If-None-Match: W/" + etag}, 304, nil, ""},
			{[]string{"If-None-Match: *", "Range: bytes=100000-"}, 304, nil, ""},
			{[]string{"If-Match: " + old}, 412, nil, ""},
			{[]string{"If-Match: W/" + etag}, 412, nil, ""},
			{[]string{"If-Match: " + old, "If-Match: " + etag}, 200, file, ""},
			{[]string{"If-Modified-Since: Fri, 01 Jan 2100 00:00:00 GMT"}, 200, file, ""},
			{[]string{"Range: bytes=5-9", "If-Range: W/" + etag}, 200, file, ""},
			{[]string{"Range: bytes=5-9", "If-Range: Fri, 01 Jan 2100 00:00:00 GMT"}, 200, file, ""},
			{[]string{"Range: bytes=5-9", "If-Range: " + etag}, 206, file[5:10], "bytes 5-9/100000"},
			{[]string{"Range: bytes=5-9", "If-Range: " + old}, 200, file, ""},
		} {
			a := s.ask(t.Context(), "GET "+path, c.headers...)
			if a.err != nil || a.status != c.status || a.header.Get("Content-Range") != c.contentRange {
				t.Errorf("%s %q: %d %v, %v; want %d %s", path, c.headers, a.status, a.header, a.err, c.status, c.contentRange)
			}
			if c.status < 400 && (!bytes.Equal(a.body, c.body) || a.header.Get("ETag") != etag) {
				t.Errorf("%s %q: %d bytes of %s are not those wanted", path, c.headers, len(a.body), a.header.Get("ETag"))
			}
			if c.body != nil && a.header.Get("Content-Length") != strconv.Itoa(len(c.body)) {
				t.Errorf("%s %q: Content-Length is %q", path, c.headers, a.header.Get("Content-Length"))
			}
		}
		if a := s.ask(t.Context(), "HEAD "+path, "Range: bytes=5-9"); a.status != 200 || a.header.Get("Content-Length") != "100000" || a.header.Get("ETag") != etag {
			t.Errorf("HEAD %s: %+v", path, a)
		}
	}
}

func TestPathsAndStatuses(t *testing.T) {
	s := newSite(t, Options{}, untouched)
	for _, name := range []string{"/a/b", "/a%2Fb", "/v%3D1", "/é %25", "ccnx:/a/Name=.."} {
		s.publish(name, []byte(name))
	}
	s.publish("/empty", nil)
	s.publish("/page.html", []byte("<script>alert(1)</script>"))
	secret := must(keys.NewSecret(128))
	must(s.store.Publish(t.Context(), "/stranger", strings.NewReader("x"), producer.Options{Key: must(keys.Generate(keys.P384))}))
	must(s.store.Publish(t.Context(), "/sealed", strings.NewReader("x"), producer.Options{Key: s.key, Encryption: producer.Encryption{Secret: &secret}}))

	for line, want := range map[string]string{
		"GET /ndn/a/b?query": "/a/b", "GET /ndn//a/b": "/a/b", "GET /%6Edn/a/b": "/a/b", "GET /ndn/a%2Fb": "/a%2Fb", "GET /ndn/v%3D1": "/v%3D1",
		"GET /ndn/%C3%A9%20%25": "/é %25", "GET /ccnx/a/Name=..": "ccnx:/a/Name=..", "GET /ndn/empty": "",
	} {
		if a := s.ask(t.Context(), line); a.status != 200 || string(a.body) != want || a.err != nil {
			t.Errorf("%s: %d %q, %v; want %q", line, a.status, a.body, a.err, want)
		}
	}
	if a := s.ask(t.Context(), "GET /ndn/empty", "Range: bytes=-5"); a.status != 200 {
		t.Errorf("the end of an empty file: %d", a.status)
	}
	for line, want := range map[string]int{
		"GET /ndn/page.html": 200, "GET /": 404, "GET /ndn/": 404, "GET /http/a/b": 404, "GET /ndn/none": 404, "HEAD /ccnx/none": 404,
		"GET /ndn/v=x": 400, "PUT /ndn/a/b": 405, "POST /metrics": 405, "BREW /ndn/a/b": 501, "OPTIONS /ndn/a/b": 204,
		"GET /ndn/stranger": 502, "GET /ndn/sealed": 502,
	} {
		a := s.ask(t.Context(), line)
		if a.status != want || a.header.Get("X-Content-Type-Options") != "nosniff" || !strings.HasPrefix(a.header.Get("Content-Security-Policy"), "sandbox") {
			t.Errorf("%s: %d %v, %v; want %d, and no way to run", line, a.status, a.header, a.err, want)
		}
		if want == 200 && (a.header.Get("Content-Type") != "application/octet-stream" || a.header.Get("Content-Disposition") != "attachment") {
			t.Errorf("%s is not an attachment: %v", line, a.header)
		}
	}
}

func TestWrongBytesAreNeverSent(t *testing.T) {
	file := noise(6 << 20)
	const at = 5 << 20
	s := newSite(t, Options{}, func(packet []byte) []byte {
		return bytes.Replace(packet, file[at:at+16], make([]byte, 16), 1)
	})
	s.publish("/f", file)
	a := s.ask(t.Context(), "GET /ndn/f")
	if a.status != 200 || !errors.Is(a.err, io.ErrUnexpectedEOF) || len(a.body) > at || !bytes.HasPrefix(file, a.body) {
		t.Errorf("in mid-body: status %d, %d bytes, %v; want a true prefix, cut short", a.status, len(a.body), a.err)
	}
	if a := s.ask(t.Context(), "GET /ndn/f", "Range: bytes="+strconv.Itoa(at)+"-"); a.status != 502 || a.header.Get("ETag") != "" {
		t.Errorf("before the body: %d %v, %v; want 502", a.status, a.header, a.err)
	}
}

func TestLastByteWaitsForTheLastCheck(t *testing.T) {
	w := httptest.NewRecorder()
	r := response{w: w, request: httptest.NewRequestWithContext(t.Context(), "GET", "/", nil), downloads: newDownloads(), plan: plan{status: 200, length: 4}}
	must(r.Write([]byte("ab")))
	must(r.Write([]byte("cd")))
	if _, err := r.Write([]byte("e")); err == nil || w.Body.String() != "abc" {
		t.Errorf("sent %q, and then %v", w.Body, err)
	}
}

func TestFetchesAreCappedAndEndWithTheirClient(t *testing.T) {
	file := noise(1000)
	asked := make(chan struct{})
	announce := sync.OnceFunc(func() { close(asked) })
	s := newSite(t, Options{MaxFetches: 1, Fetch: consumer.Options{Timeout: time.Hour}}, func(packet []byte) []byte {
		if bytes.Contains(packet, file[:16]) {
			announce()
			return nil
		}
		return packet
	})
	s.publish("/stuck", file)
	s.publish("/other", []byte("other"))

	ctx, leave := context.WithCancel(t.Context())
	var client sync.WaitGroup
	client.Go(func() { s.ask(ctx, "GET /ndn/stuck") })
	<-asked
	if a := s.ask(t.Context(), "GET /ndn/other"); a.status != 503 || a.header.Get("Retry-After") == "" {
		t.Errorf("at the cap: %+v", a)
	}
	leave()
	client.Wait()
	for deadline := time.Now().Add(time.Minute); s.ask(t.Context(), "GET /ndn/other").status != 200; {
		if time.Now().After(deadline) {
			t.Fatal("the fetch outlives its client")
		}
	}
}

func FuzzPlan(f *testing.F) {
	f.Add("bytes=1-2", uint32(10))
	f.Add("bytes=-5", uint32(0))
	f.Fuzz(func(t *testing.T, ranges string, size uint32) {
		r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
		r.Header.Set("Range", ranges)
		if p := newPlan(r, "tag", int64(size), http.Header{"Content-Type": {"application/octet-stream"}}); p.status < 400 && (p.offset < 0 || p.offset+p.length > int64(size) || p.header.Get("Content-Length") != strconv.FormatInt(p.length, 10)) {
			t.Errorf("%q of %d bytes: %+v", ranges, size, p)
		}
	})
}
