package s3test

import (
	"bytes"
	"crypto/md5" //nolint:gosec // S3's ETag
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// A Memory is just enough of an S3 server, for tests that must move its clock or look at
// all that it holds. It checks no signature, and takes no multipart upload.
type Memory struct {
	// Location is that of a store in it.
	Location string

	mu      sync.Mutex
	objects map[string]object
	ahead   time.Duration
}

type object struct {
	data     []byte
	header   http.Header
	modified time.Time
}

// NewMemory runs a server until the test ends, and points the environment at a Proxy for it.
func NewMemory(t testing.TB) (*Memory, *Proxy) {
	m := &Memory{Location: "s3://" + bucket, objects: map[string]object{}}
	server := httptest.NewServer(m)
	t.Cleanup(server.Close)
	settings := &Server{address: server.Listener.Addr().String(), secret: "unchecked", dir: t.TempDir()}
	proxy := NewProxy(t, settings.env())
	Setenv(t, proxy.Env)
	return m, proxy
}

// Advance puts the server's clock forward.
func (m *Memory) Advance(d time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.ahead += d
}

// Copy writes each object as a file in a new folder.
func (m *Memory) Copy(t testing.TB) (dir string) {
	t.Helper()
	m.mu.Lock()
	defer m.mu.Unlock()
	dir = t.TempDir()
	for key, o := range m.objects {
		path := filepath.Join(dir, key)
		_ = os.MkdirAll(filepath.Dir(path), 0o700) // else writing fails
		if err := os.WriteFile(path, o.data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// ServeHTTP implements [http.Handler].
func (m *Memory) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	data, err := io.ReadAll(r.Body)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now().Add(m.ahead).UTC()
	w.Header().Set("Date", now.Format(http.TimeFormat))
	key := strings.TrimPrefix(r.URL.Path, "/"+bucket+"/")
	old, exists := m.objects[key]
	wanted := r.Header.Get("If-Match")
	switch {
	case r.URL.Query().Has("list-type"):
		m.list(w, r.URL.Query().Get("prefix"))
	case r.Method == http.MethodDelete:
		delete(m.objects, key)
		w.WriteHeader(http.StatusNoContent)
	case !exists && (r.Method != http.MethodPut || wanted != ""):
		Refuse(http.StatusNotFound, "NoSuchKey")(w, r, nil)
	case wanted != "" && wanted != old.header.Get("Etag"), exists && r.Header.Get("If-None-Match") != "":
		Refuse(http.StatusPreconditionFailed, "PreconditionFailed")(w, r, nil)
	case r.Method == http.MethodPut:
		const token = "X-Amz-Meta-Flic-Token"      //nolint:gosec // the name of a header
		etag := fmt.Sprintf(`"%x"`, md5.Sum(data)) //nolint:gosec // as above
		m.objects[key] = object{data, http.Header{"Etag": {etag}, token: r.Header[token]}, now}
		w.Header().Set("Etag", etag)
	default:
		maps.Copy(w.Header(), old.header)
		http.ServeContent(w, r, "", old.modified, bytes.NewReader(old.data))
	}
}

func (m *Memory) list(w io.Writer, prefix string) {
	const row = "<Contents><Key>%s</Key><Size>%d</Size><ETag>%s</ETag><LastModified>%s</LastModified></Contents>"
	page := []byte("<ListBucketResult>")
	for _, key := range slices.Sorted(maps.Keys(m.objects)) {
		o := m.objects[key]
		if strings.HasPrefix(key, prefix) {
			page = fmt.Appendf(page, row, key, len(o.data), o.header.Get("Etag"), o.modified.Format(time.RFC3339))
		}
	}
	_, _ = w.Write(append(page, "</ListBucketResult>"...)) // the client may have gone
}
