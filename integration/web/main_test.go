package web

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/integration/internal/rig"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

func TestMain(m *testing.M) { rig.Main(m) }

// A host serves a web folder on loopback, and counts what it is asked.
type host struct {
	t        *testing.T
	dir, url string
	requests atomic.Int64
}

// A behaviour answers a request, perhaps with the help of an honest server.
type behaviour func(w http.ResponseWriter, r *http.Request, honest http.Handler)

func honestly(w http.ResponseWriter, r *http.Request, honest http.Handler) { honest.ServeHTTP(w, r) }

func newHost(t *testing.T) *host { return serve(t, t.TempDir(), honestly) }

func serve(t *testing.T, dir string, behave behaviour) *host {
	h := &host{t: t, dir: dir}
	files := http.StripPrefix("/releases", http.FileServer(http.Dir(dir)))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h.requests.Add(1)
		behave(w, r, files)
	}))
	t.Cleanup(server.Close)
	h.url = server.URL + "/releases/"
	return h
}

func (h *host) via() consumer.Options { return consumer.Options{Via: []string{h.url}} }

func (h *host) push(s *site.Site, name string, o producer.PushOptions) producer.Pushed {
	h.t.Helper()
	pushed, err := s.Push(h.t.Context(), []string{name}, h.dir, o)
	site.Check(h.t, err)
	return pushed[0]
}

// files returns the paths of the files below a part of the folder, and their size.
func (h *host) files(part string) (paths []string, size int64) {
	site.Check(h.t, filepath.WalkDir(filepath.Join(h.dir, part), func(path string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() {
			paths, size = append(paths, path), size+site.Must(e.Info()).Size()
		}
		return err
	}))
	return paths, size
}

func isBundle(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, ".bin") }
