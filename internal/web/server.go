package web

import (
	"compress/gzip"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/flic-icn/flic/internal/base/fail"
)

const maxRedirects = 10

// A server is a Host that speaks HTTP.
type server struct {
	base   *url.URL // with any query, but without the user
	user   *url.Userinfo
	client http.Client
}

func newTransport() *http.Transport {
	return &http.Transport{
		Proxy:                  http.ProxyFromEnvironment,
		DisableCompression:     true, // packets do not shrink, and ranges are of the file as it is
		MaxIdleConnsPerHost:    maxAtOnce + 2,
		IdleConnTimeout:        90 * time.Second,
		MaxResponseHeaderBytes: 256 << 10,
		// A connection that has died in silence would otherwise be given every retry.
		HTTP2: &http.HTTP2Config{SendPingTimeout: 3 * time.Second, PingTimeout: 10 * time.Second},
	}
}

func newServer(u *url.URL, transport http.RoundTripper) *server {
	s := &server{base: new(*u), user: u.User}
	s.base.User = nil
	s.client = http.Client{Transport: transport, CheckRedirect: s.redirect}
	return s
}

// redirect lets the credentials go only where the user has sent them.
func (s *server) redirect(next *http.Request, before []*http.Request) error {
	if len(before) > maxRedirects {
		return fmt.Errorf("it redirects more than %d times", maxRedirects)
	}
	next.Header.Del("Referer") // which would show the query
	next.Header.Del("Authorization")
	upgraded := next.URL.Scheme == "https" && next.URL.Host == s.base.Host
	if upgraded || next.URL.Scheme == s.base.Scheme && next.URL.Host == s.base.Host {
		s.authorize(next)
	}
	return nil
}

func (s *server) authorize(r *http.Request) {
	if s.user != nil {
		password, _ := s.user.Password()
		r.SetBasicAuth(s.user.Username(), password)
	}
}

// Get implements Host.
func (s *server) Get(ctx context.Context, r Request) (*Response, error) {
	answer, err := s.send(ctx, r)
	if err != nil {
		return nil, err
	}
	if answer.StatusCode == http.StatusPartialContent && r.To > 0 && encoding(answer) != "" {
		// Hosts differ on whether that is a range of what was compressed, or the reverse.
		_ = answer.Body.Close() // unread
		return s.Get(ctx, Request{Path: r.Path})
	}
	response, err := understand(r, answer)
	if err != nil {
		_ = answer.Body.Close() // unread
	}
	return response, err
}

func (s *server) send(ctx context.Context, r Request) (*http.Response, error) {
	request := (&http.Request{Method: http.MethodGet, URL: s.base.JoinPath(r.Path), Header: http.Header{}}).WithContext(ctx)
	request.URL.Path = "/" + strings.TrimPrefix(request.URL.Path, "/")
	request.Header.Set("User-Agent", "flic")
	request.Header.Set("Accept-Encoding", "identity")
	if r.To > 0 {
		request.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", r.From, r.To-1))
	}
	if r.Fresh {
		request.Header.Set("Cache-Control", "max-age=0")
	}
	if r.Unless != "" {
		request.Header.Set("If-None-Match", r.Unless)
	}
	s.authorize(request)
	answer, err := s.client.Do(request)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err // the URL may hold a token
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return nil, fail.Verify("%w; SSL_CERT_FILE names other authorities to trust", err)
	}
	return answer, err
}

// encoding returns how the body of an answer is compressed, or "".
func encoding(answer *http.Response) string {
	return strings.TrimPrefix(strings.ToLower(answer.Header.Get("Content-Encoding")), "identity")
}

func understand(r Request, answer *http.Response) (*Response, error) {
	response := &Response{
		ReadCloser: answer.Body, Size: -1, ETag: answer.Header.Get("ETag"),
		IsPage: strings.HasPrefix(answer.Header.Get("Content-Type"), "text/html"),
	}
	switch {
	case answer.StatusCode == http.StatusNotModified && r.Unless != "":
		response.Unchanged = true
		return response, nil
	case answer.StatusCode == http.StatusPartialContent:
		var from, last int64
		fields, _ := fmt.Sscanf(answer.Header.Get("Content-Range"), "bytes %d-%d/%d", &from, &last, &response.Size)
		if fields < 2 || from != r.From {
			return nil, fail.Verify("the host sends another range than was asked for")
		}
		return response, nil
	case answer.StatusCode != http.StatusOK:
		return nil, refusal(answer)
	}
	response.Whole = true
	switch encoding(answer) {
	case "":
		response.Size = answer.ContentLength
	case "gzip", "x-gzip":
		plain, err := gzip.NewReader(answer.Body)
		if err != nil {
			return nil, err
		}
		response.ReadCloser = body{plain, answer.Body}
	default:
		return nil, fail.Invalid("the host sends it in the encoding %.20q, which was not asked for; have it serve the file as it is", encoding(answer))
	}
	return response, nil
}

// A statusError is an answer that brings no file.
type statusError struct {
	code int
	// wait is how long the host asks to be left alone.
	wait time.Duration
}

func (e *statusError) Error() string {
	text := fmt.Sprintf("the host answers %d %s", e.code, http.StatusText(e.code))
	if e.wait > 0 {
		text += fmt.Sprintf(", and asks for a pause of %v", e.wait.Round(time.Second))
	}
	return text
}

// Is counts 403 as missing, since that is what a bucket answers those who may not list it.
func (e *statusError) Is(target error) bool {
	return target == fs.ErrNotExist && (e.code == http.StatusNotFound || e.code == http.StatusGone || e.code == http.StatusForbidden)
}

// maxWait keeps one answer from stopping a follower for good.
const maxWait = 15 * time.Minute

func refusal(answer *http.Response) error {
	err := &statusError{code: answer.StatusCode}
	switch err.code {
	case http.StatusUnauthorized:
		return fail.Invalid("%w; put the right credentials in the URL, as in https://USER:PASSWORD@HOST/", err)
	case http.StatusProxyAuthRequired:
		return fail.Invalid("%w; put the right credentials in the URL of the proxy", err)
	case http.StatusRequestedRangeNotSatisfiable:
		return fail.Verify("it is cut short: %w", err)
	}
	retryAfter := answer.Header.Get("Retry-After")
	if seconds, bad := strconv.ParseUint(retryAfter, 10, 32); bad == nil {
		err.wait = time.Duration(seconds) * time.Second
	} else if date, bad := http.ParseTime(retryAfter); bad == nil {
		err.wait = time.Until(date)
	}
	err.wait = min(err.wait, maxWait)
	return err
}
