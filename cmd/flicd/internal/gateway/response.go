package gateway

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/flic-icn/flic/consumer"
)

// writeSize bounds one write, so that writeTimeout asks only for a slow trickle.
const writeSize = 256 << 10

// A response sends one object. Its header waits for the first verified byte,
// so that an early failure gets a status of its own. Its last byte waits for
// the last check, so that a late failure leaves the body short.
type response struct {
	w http.ResponseWriter
	plan

	last  []byte
	sent  int64
	begun bool // the header is out
	lost  bool // a write has failed
}

func (s *response) send(r *http.Request, object *consumer.Object) error {
	size, err := object.Measure()
	if err != nil {
		return err
	}
	s.plan = newPlan(r, object.RootHash().String(), size)
	switch {
	case s.status >= http.StatusBadRequest:
		if s.status == http.StatusRequestedRangeNotSatisfiable {
			s.w.Header().Set("Content-Range", fmt.Sprintf("bytes */%d", size))
		}
		refuse(s.w, s.status, fmt.Sprintf("%s; the file has %d bytes", http.StatusText(s.status), size))
		return nil
	case r.Method == http.MethodHead || s.status == http.StatusNotModified:
	case s.length == size:
		_, err = object.WriteTo(s)
	default:
		_, err = object.WriteRange(s, s.offset, s.length)
	}
	if err != nil {
		return err
	}
	return s.pass(s.last)
}

// Write implements [io.Writer] for the body.
func (s *response) Write(p []byte) (int, error) {
	room := s.length - s.sent - int64(len(s.last))
	if int64(len(p)) > room {
		return 0, http.ErrContentLength
	}
	body := p
	if int64(len(p)) == room && room > 0 {
		body, s.last = p[:room-1], []byte{p[room-1]}
	}
	for piece := range slices.Chunk(body, writeSize) {
		if err := s.pass(piece); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

func (s *response) pass(p []byte) error {
	extendDeadline(s.w)
	if !s.begun {
		s.begun = true
		maps.Copy(s.w.Header(), s.header)
		s.w.WriteHeader(s.status)
	}
	if len(p) == 0 {
		return nil
	}
	n, err := s.w.Write(p)
	s.sent, s.lost = s.sent+int64(n), err != nil
	return err
}

// A plan is the status and header that a request calls for, and the part of the
// file that goes with them.
type plan struct {
	status         int
	header         http.Header
	offset, length int64
}

// newPlan has [http.ServeContent] weigh the request's range and conditions, as
// for HEAD. It is not given the body, since it can neither tell a reader how
// much it is going to read nor report a failure.
func newPlan(r *http.Request, tag string, size int64) plan {
	head := r.Clone(r.Context())
	head.Method = http.MethodHead
	// RFC 9110 §14.2 lets a server ignore a Range, and here each would be a fetch.
	if ranges := r.Header.Get("Range"); !strings.HasPrefix(ranges, "bytes=") || strings.Contains(ranges, ",") {
		head.Header.Del("Range")
	}
	p := plan{length: size, header: http.Header{
		"Etag":                {`"` + tag + `"`},
		"Content-Type":        {"application/octet-stream"},
		"Content-Disposition": {"attachment"},
	}}
	http.ServeContent((*planner)(&p), head, "", time.Time{}, io.NewSectionReader(nil, 0, size))
	if p.status == http.StatusPartialContent {
		var last int64
		_, _ = fmt.Sscanf(p.header.Get("Content-Range"), "bytes %d-%d", &p.offset, &last)
		if p.length = last - p.offset + 1; p.length <= 0 { // a suffix of no bytes
			p.status = http.StatusRequestedRangeNotSatisfiable
		}
	}
	return p
}

// A planner is the [http.ResponseWriter] that fills in a plan.
type planner plan

func (p *planner) Header() http.Header         { return p.header }
func (p *planner) WriteHeader(status int)      { p.status = status }
func (p *planner) Write(b []byte) (int, error) { return len(b), nil }
