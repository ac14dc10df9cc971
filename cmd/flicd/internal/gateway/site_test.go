package gateway

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/producer"
)

func (s *site) publishTree(name string, tree archivetest.Tree) (etag string) {
	p := must(s.store.PublishSnapshot(s.Context(), name, tree.Write(s), producer.Options{Key: s.key}))
	return `"` + p.RootHash.String() + `"`
}

func TestSite(t *testing.T) {
	s := newSite(t, Options{}, untouched)
	file, dir, link := archivetest.File, archivetest.Dir(), archivetest.Link
	large := string(noise(3 << 20))
	tree := archivetest.Tree{
		"index.html": file("<p>home"), "style.css": file("p {}"), "README": file("<html>words"), "empty": file(""), "large": file(large),
		"-": dir, "-/a b?#%": file("odd"), "-/\xff": file("bytes"), "docs": dir, "docs/index.html": file("<p>docs"),
		"latest": link("docs"), "outside": link("../../etc/passwd"), "absolute": link("/etc/passwd"), "loop": link("loop"),
	}
	s.publish("ndn:/file", []byte("one"))
	if a := s.ask(t.Context(), "GET /site/ndn/file/-/"); a.status != 404 || !strings.Contains(string(a.body), "single file") {
		t.Errorf("a single file as a site gave %d %q", a.status, a.body)
	}
	for name, top := range map[string]string{"ndn:/a/-": "/site/ndn/a/%2D", "ccnx:/a/b": "/site/ccnx/a/b"} {
		old := s.publishTree(name, archivetest.Tree{"index.html": file("old")})
		if a := s.ask(t.Context(), "GET "+top+"/-/"); string(a.body) != "old" {
			t.Errorf("%s gave %d %q: %v", name, a.status, a.body, a.err)
		}
		etag := s.publishTree(name, tree)
		for _, c := range []struct {
			path, header string
			status       int
			kind, body   string
		}{
			{"", "", 200, "text/html", "<p>home"},
			{"/", "", 200, "text/html", "<p>home"},
			{"/-", "", 200, "text/html", "<p>home"},
			{"/-/?query", "", 200, "text/html", "<p>home"},
			{"/-/docs", "", 200, "text/html", "<p>docs"},
			{"/-/latest/", "", 200, "text/html", "<p>docs"},
			{"/-/style.css", "", 200, "text/css", "p {}"},
			{"/-/README", "", 200, "text/plain", "<html>words"},
			{"/-/empty", "", 200, "text/plain", ""},
			{"/-/-/a%20b%3F%23%25", "", 200, "text/plain", "odd"},
			{"/-/-/%FF", "", 200, "text/plain", "bytes"},
			{"/-/large", "", 200, "application/octet-stream", large},
			{"/-/large", "Range: bytes=2000000-2000009", 206, "application/octet-stream", large[2000000:][:10]},
			{"/-/style.css", "Range: bytes=-2", 206, "text/css", "{}"},
			{"/-/style.css", "If-None-Match: " + old, 200, "text/css", "p {}"},
			{"/-/style.css", "If-None-Match: " + etag, 304, "", ""},
			{path: "/-/style.css", header: "Range: bytes=4-", status: 416},
			{path: "/-/-/", header: "If-Match: " + old, status: 412},
			{path: "/-/missing", status: 404},
			{path: "/-/style.css/", status: 404},
			{path: "/-/docs%2Findex.html", status: 404},
			{path: "/-/docs/%2E%2E/style.css", status: 404},
			{path: "/-/docs//index.html", status: 404},
			{path: "/-/outside", status: 404},
			{path: "/-/absolute", status: 404},
			{path: "/-/loop", status: 404},
		} {
			a := s.ask(t.Context(), "GET "+top+c.path, strings.FieldsFunc(c.header, func(rune) bool { return false })...)
			if a.err != nil || a.status != c.status {
				t.Errorf("%s%s %s: status %d %.80q: %v", top, c.path, c.header, a.status, a.body, a.err)
			} else if h := a.header; c.status < 400 && (string(a.body) != c.body || !strings.HasPrefix(h.Get("Content-Type"), c.kind) ||
				h.Get("Etag") != etag || h.Get("Content-Security-Policy") != "sandbox allow-scripts" || h.Get("Content-Disposition") != "") {
				t.Errorf("%s%s %s: %.80q with %v", top, c.path, c.header, a.body, h)
			}
		}
		// The route without /site still gives the whole, to be saved.
		a := s.ask(t.Context(), "GET "+strings.TrimPrefix(top, "/site"))
		if tree.CheckTar(t, a.body); a.header.Get("Content-Disposition") != "attachment" {
			t.Errorf("the whole came with %v", a.header)
		}
	}
}

func TestIndexPageListsEveryEntry(t *testing.T) {
	s, tree := newSite(t, Options{}, untouched), archivetest.Tree{"sub": archivetest.Dir(), "javascript:x\n": archivetest.File("12345")}
	tree[`"é"`] = archivetest.File("")
	for i := range 600 {
		tree[fmt.Sprint("sub/", i)] = archivetest.File("")
	}
	etag := s.publishTree("/a", tree)
	top := string(s.ask(t.Context(), "GET /site/ndn/a/-/").body)
	for _, want := range []string{`href="./sub/">sub/<`, `href="./javascript:x%0A">&#34;javascript:x\n&#34;<`, `>&#34;é&#34;<`, "5 B"} {
		if !strings.Contains(top, want) {
			t.Errorf("no %s in %s", want, top)
		}
	}
	if a := s.ask(t.Context(), "GET /site/ndn/a/-/sub/", "Range: bytes=0-1"); a.status != 200 || strings.Count(string(a.body), "<a ") != 601 {
		t.Errorf("status %d with %d links: %v", a.status, strings.Count(string(a.body), "<a "), a.err)
	}
	if a := s.ask(t.Context(), "GET /site/ndn/a/-/sub/", "If-None-Match: "+etag); a.status != 304 {
		t.Errorf("status %d", a.status)
	}
}

func TestFilesOfASiteShareWhatWasFetched(t *testing.T) {
	var packets atomic.Int64
	s := newSite(t, Options{Fetch: consumer.Options{Timeout: time.Minute}}, func(p []byte) []byte {
		packets.Add(1)
		return p
	})
	const files, sites = 10, keptSnapshots + 2
	tree := archivetest.Tree{}
	for i, data := 0, noise(files*10_000); i < files; i++ {
		tree[fmt.Sprint(i)] = archivetest.File(string(data[i*10_000:][:10_000]))
	}
	for site := range sites {
		s.publishTree(fmt.Sprint("ccnx:/", site), tree)
		before := packets.Load()
		var requests sync.WaitGroup
		for path, want := range tree {
			requests.Go(func() {
				if a := s.ask(t.Context(), fmt.Sprint("GET /site/ccnx/", site, "/-/", path)); string(a.body) != want.Data {
					t.Errorf("%s: status %d: %v", path, a.status, a.err)
				}
			})
		}
		// The snapshot has some 80 packets.
		if requests.Wait(); packets.Load()-before > 80*files/2 {
			t.Errorf("%d files took %d packets", files, packets.Load()-before)
		}
	}
}
