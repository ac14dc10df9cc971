package gateway

import (
	"bytes"
	"errors"
	"fmt"
	"html"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"path"
	"strconv"

	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/internal/content/archive"
)

// indexPolicy lets a link save a file, which a sandbox would otherwise forbid.
const indexPolicy = "sandbox allow-downloads; default-src 'none'"

// sendIndex lists a folder as it reads it, since it may be of any size.
func (p page) sendIndex(snapshot fs.FS, name string) error {
	// With a size of nothing, a range is ignored.
	p.plan = newPlan(p.request, p.tag, 0, http.Header{"Content-Type": {"text/html; charset=utf-8"}, "Content-Security-Policy": {indexPolicy}})
	p.header.Del("Content-Length")
	p.header.Del("Accept-Ranges")
	if p.status >= http.StatusBadRequest {
		return p.refuse(p.status, http.StatusText(p.status))
	}
	if p.status == http.StatusNotModified || p.request.Method == http.MethodHead {
		return p.pass(nil)
	}
	dir, err := snapshot.Open(name)
	if err != nil {
		return err
	}
	defer dir.Close() //nolint:errcheck // it was only read

	var b bytes.Buffer
	fmt.Fprintf(&b, "<!doctype html>\n<meta name=viewport content=\"width=device-width\">\n<title>%s</title>\n<h1>%[1]s</h1>\n<table>\n", text(path.Join("/", name)))
	if name != "." {
		b.WriteString("<tr><td><a href=\"../\">../</a>\n")
	}
	for {
		entries, err := dir.(fs.ReadDirFile).ReadDir(512)
		if errors.Is(err, io.EOF) {
			b.WriteString("</table>\n")
			return p.pass(b.Bytes())
		} else if err != nil {
			return err
		}
		for _, e := range entries {
			writeRow(&b, e)
		}
		if err := p.pass(b.Bytes()); err != nil {
			return err
		}
		b.Reset()
	}
}

func writeRow(b *bytes.Buffer, e fs.DirEntry) {
	var slash, size string
	info, err := e.Info()
	if e.IsDir() {
		slash = "/"
	} else if err == nil && info.Mode().IsRegular() {
		size = units.FormatSize(info.Size())
	}
	// The dot keeps a name with a colon from being a scheme.
	fmt.Fprintf(b, "<tr><td><a href=\"./%s%s\">%s%[2]s</a><td align=right>%[4]s\n", html.EscapeString(url.PathEscape(e.Name())), slash, text(e.Name()), size)
}

// text returns HTML that shows a name, and hides no part of it.
func text(name string) string {
	if !archive.IsPrintable(name) {
		name = strconv.Quote(name)
	}
	return html.EscapeString(name)
}
