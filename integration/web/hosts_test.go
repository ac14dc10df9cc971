package web

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/internal/web/format"
	"github.com/flic-icn/flic/producer"
)

// rewriting passes the body of each honest answer through change.
func rewriting(change func(r *http.Request, header http.Header, body []byte) []byte) behaviour {
	return func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
		answer := httptest.NewRecorder()
		honest.ServeHTTP(answer, r)
		maps.Copy(w.Header(), answer.Header())
		body := change(r, w.Header(), answer.Body.Bytes())
		w.WriteHeader(answer.Code)
		_, _ = w.Write(body)
	}
}

// atFirst has the first n requests for bundles answered by behave.
func atFirst(n int64, behave behaviour) behaviour {
	var count atomic.Int64
	return func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
		if isBundle(r) && count.Add(1) <= n {
			behave(w, r, honest)
		} else {
			honest.ServeHTTP(w, r)
		}
	}
}

func forBundles(behave behaviour) behaviour { return atFirst(1<<30, behave) }

func status(code int, header ...string) behaviour {
	return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		if len(header) > 0 {
			w.Header().Set(header[0], header[1])
		}
		w.WriteHeader(code)
	}
}

func withoutRanges(w http.ResponseWriter, r *http.Request, honest http.Handler) {
	r.Header.Del("Range")
	honest.ServeHTTP(w, r)
}

func loginPage(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
	_, _ = w.Write([]byte("<html><body>Please log in</body></html>"))
}

func stall(_ http.ResponseWriter, r *http.Request, _ http.Handler) { <-r.Context().Done() }

func compressing(_ *http.Request, header http.Header, body []byte) []byte {
	var packed bytes.Buffer
	z, _ := gzip.NewWriterLevel(&packed, gzip.NoCompression)
	_, _ = z.Write(body)
	_ = z.Close()
	header.Set("Content-Encoding", "gzip")
	header.Del("Content-Length")
	return packed.Bytes()
}

func cutting(_ *http.Request, _ http.Header, body []byte) []byte {
	return body[:min(len(body), 100_001)]
}

// pushed returns a folder that holds data under name.
func pushed(t *testing.T, s *site.Site, name string) (dir string, data []byte) {
	h, data := newHost(t), site.Random(1, 1500_000)
	s.Put(name, data, producer.Options{})
	h.push(s, name, producer.PushOptions{})
	return h.dir, data
}

func TestHostsThatCanBeCopedWith(t *testing.T) {
	t.Parallel()
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		dir, data := pushed(t, s, name)
		for label, behave := range map[string]behaviour{
			"ignores ranges":         withoutRanges,
			"compresses":             rewriting(compressing),
			"cuts every response":    rewriting(cutting),
			"fails for a while":      atFirst(3, status(http.StatusBadGateway)),
			"has the head first":     atFirst(3, status(http.StatusNotFound)),
			"has it first, with 403": atFirst(3, status(http.StatusForbidden)),
			"redirects": func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
				if r.URL.RawQuery == "" {
					http.Redirect(w, r, r.URL.Path+"?moved", http.StatusFound)
				} else {
					honest.ServeHTTP(w, r)
				}
			},
		} {
			t.Run(label, func(t *testing.T) {
				t.Parallel()
				s.For(t).Holds(name, data, serve(t, dir, behave).via())
			})
		}
	})
}

func TestResuming(t *testing.T) {
	t.Parallel()
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		dir, data := pushed(t, s, name)
		path := site.NewPath(t)
		// This host sends the start of the data, and then refuses for good.
		var broken atomic.Bool
		o := serve(t, dir, func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
			if broken.Load() {
				w.WriteHeader(http.StatusUnauthorized)
				return
			}
			rewriting(func(_ *http.Request, _ http.Header, body []byte) []byte {
				broken.Store(len(body) > 1_000_000)
				return body[:min(len(body), 1_000_000)]
			})(w, r, honest)
		}).via()
		_, err := s.Open(name, o).Save(path, consumer.SaveOptions{})
		site.WantError(t, err, flic.ErrInvalid, "401")

		object, _ := s.Save(name, path, data, serve(t, dir, honestly).via())
		if got := object.Stats().BytesReceived; got > 1_000_000 {
			t.Errorf("the rest took %d bytes", got)
		}
	})
}

func TestRetryAfter(t *testing.T) {
	t.Parallel()
	s := site.New(t)
	dir, data := pushed(t, s, "/a")
	began := time.Now()
	s.Holds("/a", data, serve(t, dir, atFirst(1, status(http.StatusTooManyRequests, "Retry-After", "1"))).via())
	if took := time.Since(began); took < 990*time.Millisecond {
		t.Errorf("it asked again after %v", took)
	}
}

func TestHostsThatCannot(t *testing.T) {
	t.Parallel()
	flip := func(at func(size int) int) behaviour {
		return rewriting(func(_ *http.Request, _ http.Header, body []byte) []byte {
			body[at(len(body))] ^= 1
			return body
		})
	}
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		dir, _ := pushed(t, s, name)
		for label, c := range map[string]struct {
			behave behaviour
			kind   error
			words  string
		}{
			"403 for all":        {status(http.StatusForbidden), os.ErrNotExist, "does not have it"},
			"401":                {status(http.StatusUnauthorized), flic.ErrInvalid, "credentials"},
			"login page":         {loginPage, flic.ErrVerify, "web page"},
			"login for bundles":  {forBundles(loginPage), flic.ErrVerify, "web page"},
			"damaged head":       {flip(func(size int) int { return size / 2 }), flic.ErrVerify, "damaged"},
			"wrong first byte":   {forBundles(flip(func(int) int { return 0 })), flic.ErrVerify, ".bin"},
			"wrong middle byte":  {forBundles(flip(func(size int) int { return size / 2 })), flic.ErrVerify, ".bin"},
			"wrong last byte":    {forBundles(flip(func(size int) int { return size - 1 })), flic.ErrVerify, ".bin"},
			"no bundles":         {forBundles(status(http.StatusNotFound)), flic.ErrSourceFailed, "is missing"},
			"503":                {status(http.StatusServiceUnavailable), flic.ErrSourceFailed, "503"},
			"stalls":             {forBundles(stall), flic.ErrNoAnswer, "no answer"},
			"redirects for ever": {status(http.StatusFound, "Location", "/releases/again"), flic.ErrSourceFailed, "redirects"},
		} {
			t.Run(label, func(t *testing.T) {
				t.Parallel()
				h := serve(t, dir, c.behave)
				o := consumer.Options{Via: []string{strings.Replace(h.url, "//", "//user:secret@", 1) + "?sig=secret"}}
				if c.kind == flic.ErrSourceFailed || c.kind == flic.ErrNoAnswer { //nolint:errorlint // they are the sentinels
					o.Timeout = time.Second
				}
				_, warnings, err := s.For(t).Fetch(name, o)
				site.WantError(t, err, c.kind, h.url, c.words)
				if said := fmt.Sprint(err, warnings); strings.Contains(said, "secret") {
					t.Errorf("the credentials show in %q", said)
				}
			})
		}
	})
}

func TestFalseHeads(t *testing.T) {
	t.Parallel()
	s := site.New(t)
	dir, _ := pushed(t, s, "ccnx:/a")
	otherDir, _ := pushed(t, s, "ccnx:/b")
	paths, _ := (&host{t: t, dir: otherDir}).files("heads")
	other := site.Must(format.ParseHead(site.Must(os.ReadFile(paths[0]))))
	repoint := func(change func([]format.Location) []format.Location) func(*format.Head) {
		return func(h *format.Head) {
			children, packet, _ := format.ParseManifestRecord(h.Versions[0].Root)
			h.Versions[0].Root = format.AppendManifestRecord(nil, change(children), packet)
		}
	}
	for label, change := range map[string]func(*format.Head){
		"another name's":    func(h *format.Head) { *h = *other },
		"no bundles":        func(h *format.Head) { h.Bundles = nil },
		"a larger bundle":   func(h *format.Head) { h.Bundles[0].Size = format.MaxBundle },
		"an empty signpost": repoint(func([]format.Location) []format.Location { return nil }),
		"past its section":  repoint(func(c []format.Location) []format.Location { c[0].Offset = format.MaxBundle; return c }),
		"another record":    repoint(func(c []format.Location) []format.Location { c[0].Offset = 1; return c }),
		"not a manifest":    repoint(func(c []format.Location) []format.Location { c[0].IsManifest = false; return c }),
	} {
		t.Run(label, func(t *testing.T) {
			t.Parallel()
			h := serve(t, dir, rewriting(func(r *http.Request, header http.Header, body []byte) []byte {
				head, err := format.ParseHead(body)
				if err != nil {
					return body
				}
				change(head)
				header.Del("Content-Length")
				return head.Marshal()
			}))
			_, _, err := s.For(t).Fetch("ccnx:/a", h.via())
			site.WantError(t, err, flic.ErrVerify, h.url)
		})
	}
}

func TestCredentialsStayWithTheirHost(t *testing.T) {
	t.Parallel()
	s := site.New(t)
	dir, data := pushed(t, s, "/a")
	cdn := serve(t, dir, func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
		if r.Header.Get("Authorization") != "" || strings.Contains(fmt.Sprint(r.URL, r.Header), "token") {
			t.Errorf("another host was sent %v %v", r.URL, r.Header)
		}
		honest.ServeHTTP(w, r)
	})
	front := serve(t, dir, func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
		if user, password, _ := r.BasicAuth(); user != "user" || password != "p@ss" || r.URL.RawQuery != "token" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		http.Redirect(w, r, cdn.url+strings.TrimPrefix(r.URL.Path, "/releases/"), http.StatusFound)
	})
	o := consumer.Options{Via: []string{strings.Replace(front.url, "//", "//user:p%40ss@", 1) + "?token"}}
	s.Holds("/a", data, o)
	if got := s.Open("/a", o).Stats().Sources[0].URI; got != front.url {
		t.Errorf("the source is called %s", got)
	}
}
