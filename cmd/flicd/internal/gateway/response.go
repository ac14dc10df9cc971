package gateway

import (
	"fmt"
	"maps"
	"net/http"

	"github.com/flic-icn/flic/consumer"
)

// A response sends one file. Its header waits for the first verified byte,
// so that an early failure gets a status of its own. Its last byte waits for
// the last check, so that a late failure leaves the body short.
type response struct {
	w         http.ResponseWriter
	request   *http.Request
	downloads downloads
	plan

	last        []byte // the last byte, while it is held back
	sent        int64
	begun       bool // the header is out
	writeFailed bool
}

// sendObject sends a whole collection as a file to be saved.
func (s *response) sendObject(object *consumer.Object) error {
	size, err := object.Measure()
	if err != nil {
		return err
	}
	header := http.Header{"Content-Type": {"application/octet-stream"}, "Content-Disposition": {"attachment"}}
	return s.send(newPlan(s.request, object.RootHash().String(), size, header), func(offset, length int64) error {
		part := consumer.Range{From: offset, To: offset + length}
		if length == size {
			part.To = consumer.End // where the whole is checked
		}
		_, err := object.Stream(s, consumer.SaveOptions{Range: &part})
		return err
	})
}

// send carries out a plan. If that has a body, write must write its part of the file to s.
func (s *response) send(p plan, write func(offset, length int64) error) error {
	s.plan = p
	switch {
	case s.downloads.wouldMix(s.request, s.tag):
		return s.refuse(http.StatusPreconditionFailed, "the version has changed since this download began; remove what you have of it, and start again")
	case s.status >= http.StatusBadRequest:
		if s.status == http.StatusRequestedRangeNotSatisfiable {
			s.w.Header().Set("Content-Range", fmt.Sprintf("bytes */%d", s.size))
		}
		return s.refuse(s.status, fmt.Sprintf("%s; the file has %d bytes", http.StatusText(s.status), s.size))
	case s.request.Method != http.MethodHead && s.status != http.StatusNotModified:
		if err := write(s.offset, s.length); err != nil {
			return err
		}
	}
	return s.pass(s.last)
}

// refuse answers with an error of the client's, which is no failure of the gateway.
func (s *response) refuse(status int, reason string) error {
	s.status = status
	refuse(s.w, status, reason)
	return nil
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
	if len(body) > 0 {
		if err := s.pass(body); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

// pass writes p to the client, after the header if that is not out yet.
func (s *response) pass(p []byte) error {
	if !s.begun {
		s.begun = true
		s.downloads.remember(s.request, s.plan)
		maps.Copy(s.w.Header(), s.header)
		s.w.WriteHeader(s.status)
	}
	if len(p) == 0 {
		return nil
	}
	n, err := s.w.Write(p)
	s.sent, s.writeFailed = s.sent+int64(n), err != nil
	return err
}
