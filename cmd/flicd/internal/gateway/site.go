package gateway

import (
	"errors"
	"io"
	"io/fs"
	"mime"
	"net/http"
	"net/url"
	"path"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
)

// A site's route is sitePrefix, a name as in the other routes, nameEnd and a path.
const sitePrefix, nameEnd = "/site", "/-/"

// sitePolicy gives each page an origin of its own that equals no other, so its scripts
// can read nothing else that the gateway serves.
const sitePolicy = "sandbox allow-scripts"

// A page is a request for a path in a snapshot.
type page struct {
	*response
	// path is still escaped, and tag is the snapshot's root hash.
	path, tag string
}

// serveSite answers a GET or HEAD for a route that began with sitePrefix.
func (g *Gateway) serveSite(w http.ResponseWriter, r *http.Request, route string) {
	route, escaped, ended := strings.Cut(route, nameEnd)
	name, ok := parseName(w, route)
	switch {
	case !ok:
	case ended:
		g.serve(w, r, name, func(s *response) (opened bool, _ error) {
			// Only the root is fetched for each request, to see that it is still the newest.
			o := g.fetch
			o.Raw = true
			newest, err := open(r.Context(), name, o)
			if err != nil {
				return false, err
			}
			_ = newest.Close() // it was only read
			p := page{s, escaped, newest.RootHash().String()}
			return true, g.snapshots.use(newest, p.send)
		})
	case strings.HasSuffix(route, "/-"), strings.HasSuffix(route, "/"):
		redirect(w, r, "-/")
	default:
		redirect(w, r, path.Base(route)+nameEnd)
	}
}

// redirect leads to a relative place, which holds behind a proxy that adds a prefix.
func redirect(w http.ResponseWriter, r *http.Request, to string) {
	if r.URL.RawQuery != "" {
		to += "?" + r.URL.RawQuery
	}
	w.Header().Set("Location", "./"+to)
	w.WriteHeader(http.StatusMovedPermanently)
}

// send answers from a snapshot, which is nil if the name is a single file.
func (p page) send(snapshot *consumer.Snapshot) error {
	if snapshot == nil {
		return p.refuse(http.StatusNotFound, "this is a single file, not a snapshot; leave "+sitePrefix+" and "+nameEnd+" out of the path")
	}
	slash := p.path == "" || strings.HasSuffix(p.path, "/")
	name, ok := unescapePath(strings.TrimSuffix(p.path, "/"))
	if !ok {
		return p.notFound()
	}
	info, err := snapshot.Stat(name)
	switch {
	case absent(err), err == nil && slash && !info.IsDir():
		return p.notFound()
	case err != nil:
		return err
	case !info.IsDir():
		return p.sendFile(snapshot, name, info.Size())
	case !slash:
		p.status = http.StatusMovedPermanently
		redirect(p.w, p.request, path.Base(p.path)+"/")
		return nil
	}
	index := path.Join(name, "index.html")
	info, err = snapshot.Stat(index)
	switch {
	case err == nil && !info.IsDir():
		return p.sendFile(snapshot, index, info.Size())
	case err != nil && !absent(err):
		return err
	}
	return p.sendIndex(snapshot, name)
}

// unescapePath returns a path for an [fs.FS]. No name holds a slash, even an escaped one.
func unescapePath(escaped string) (name string, ok bool) {
	if escaped == "" {
		return ".", true
	}
	name, err := url.PathUnescape(escaped)
	return name, err == nil && name != "." && strings.Count(name, "/") == strings.Count(escaped, "/")
}

// absent tells an answer of the snapshot from a failure to fetch it, which may be that
// a source's socket does not exist.
func absent(err error) bool {
	return (errors.Is(err, fs.ErrInvalid) || errors.Is(err, fs.ErrNotExist)) && !errors.Is(err, flic.ErrNotFound)
}

func (p page) notFound() error {
	return p.refuse(http.StatusNotFound, "the snapshot holds no such path")
}

func (p page) sendFile(snapshot fs.FS, name string, size int64) error {
	f, err := snapshot.Open(name)
	if err != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // it was only read
	data := f.(io.ReaderAt)
	kind, err := contentType(name, data)
	if err != nil {
		return err
	}
	header := http.Header{"Content-Type": {kind}, "Content-Security-Policy": {sitePolicy}}
	return p.response.send(newPlan(p.request, p.tag, size, header), func(offset, length int64) error {
		_, err := io.Copy(p.response, io.NewSectionReader(data, offset, length))
		return err
	})
}

// contentType goes by the extension. Without a known one, a file may be shown as text,
// but is never taken for a page.
func contentType(name string, data io.ReaderAt) (string, error) {
	kind := mime.TypeByExtension(path.Ext(name))
	if kind != "" {
		return kind, nil
	}
	start := make([]byte, 512)
	n, err := data.ReadAt(start, 0)
	if err != nil && err != io.EOF {
		return "", err
	}
	if strings.HasPrefix(http.DetectContentType(start[:n]), "text/") {
		return "text/plain; charset=utf-8", nil
	}
	return "application/octet-stream", nil
}
