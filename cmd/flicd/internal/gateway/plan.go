package gateway

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A plan is the status and header that a request calls for, and the part of the
// file that goes with them.
type plan struct {
	status         int
	header         http.Header
	tag            string // of the version
	offset, length int64
	size           int64 // of the whole file
}

// newPlan has [http.ServeContent] weigh the request's range and conditions, as
// for HEAD. It is not given the body, since it can neither tell a reader how
// much it is going to read nor report a failure.
// The plan adds to header, which must state the type.
func newPlan(r *http.Request, tag string, size int64, header http.Header) plan {
	head := r.Clone(r.Context())
	head.Method = http.MethodHead
	// ServeContent reads only the first line of a list (RFC 9110 §5.3).
	for _, field := range []string{"If-Match", "If-None-Match"} {
		head.Header.Set(field, strings.Join(r.Header.Values(field), ","))
	}
	head.Header.Set("Range", rangeOf(r, size))
	header.Set("Etag", `"`+tag+`"`)
	p := plan{tag: tag, size: size, length: size, header: header}
	http.ServeContent((*planner)(&p), head, "", time.Time{}, io.NewSectionReader(nil, 0, size))
	if p.status == http.StatusPartialContent {
		var last int64
		_, _ = fmt.Sscanf(p.header.Get("Content-Range"), "bytes %d-%d", &p.offset, &last)
		p.length = last - p.offset + 1
		if p.length <= 0 { // a suffix of no bytes
			p.status = http.StatusRequestedRangeNotSatisfiable
		}
	}
	return p
}

var (
	oneRange = regexp.MustCompile(`^(?i:bytes)=[ \t,]*([^,]*?)[ \t,]*$`)
	numeral  = regexp.MustCompile(`[0-9]+`)
)

// rangeOf returns the request's Range in the spelling that ServeContent reads, or
// nothing if it is to be ignored (RFC 9110 §14.2): on a HEAD, for an empty file, in
// another unit, or for several ranges, each of which would be a fetch.
func rangeOf(r *http.Request, size int64) string {
	match := oneRange.FindStringSubmatch(strings.Join(r.Header.Values("Range"), ","))
	if match == nil || r.Method != http.MethodGet || size == 0 {
		return ""
	}
	return "bytes=" + numeral.ReplaceAllStringFunc(match[1], func(digits string) string {
		n, _ := strconv.ParseInt(digits, 10, 64) // one that is too large becomes the largest (§14.1.1)
		return strconv.FormatInt(n, 10)
	})
}

// A planner is the [http.ResponseWriter] that fills in a plan.
type planner plan

func (p *planner) Header() http.Header         { return p.header }
func (p *planner) WriteHeader(status int)      { p.status = status }
func (p *planner) Write(b []byte) (int, error) { return len(b), nil }
