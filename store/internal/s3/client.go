package s3

import (
	"cmp"
	"crypto/md5" //nolint:gosec // S3's check against damage in transit
	"encoding/base64"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/flic-icn/flic/internal/base/fail"
)

const (
	requestTries   = 8
	bodyTries      = 4
	requestTimeout = time.Minute
	slowestUpload  = 32 << 10 // bytes a second
)

// newClient configures a client from the environment. It sends nothing. A try that
// has had no answer for patience is made again.
func newClient(l *login, patience time.Duration) (*minio.Client, *transport, error) {
	endpoint := cmp.Or(os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"), "https://s3.amazonaws.com")
	u, err := url.Parse(endpoint)
	if err != nil || u.Host == "" || strings.Trim(u.Path, "/") != "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, nil, fail.Invalid("%q is not an S3 endpoint; set AWS_ENDPOINT_URL to https://HOST[:PORT]", endpoint)
	}
	base, err := minio.DefaultTransport(u.Scheme == "https")
	if err != nil {
		return nil, nil, err
	}
	base.ResponseHeaderTimeout, base.MaxIdleConnsPerHost = patience, 4*downloads
	t := &transport{Transport: base}
	client, err := minio.New(u.Host, &minio.Options{
		Creds:      l.cached,
		Secure:     u.Scheme == "https",
		Region:     cmp.Or(os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")),
		Transport:  t,
		MaxRetries: requestTries,
	})
	if err != nil {
		return nil, nil, fail.Invalid("S3 endpoint %s: %w", endpoint, err)
	}
	return client, t, nil
}

// A transport learns the server's time from its answers, so that the age of a
// lock does not depend on the clocks of the machines that share it.
type transport struct {
	*http.Transport
	date atomic.Int64
}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := t.Transport.RoundTrip(req)
	if err == nil {
		if date, err := http.ParseTime(resp.Header.Get("Date")); err == nil {
			t.date.Store(date.Unix())
		}
	}
	return resp, err
}

// age returns the least time that can have passed since a modification time,
// which the server gives in whole seconds.
func (t *transport) age(modified time.Time) time.Duration {
	now := time.Now()
	if date := t.date.Load(); date != 0 {
		now = time.Unix(date, 0)
	}
	return now.Sub(modified) - time.Second
}

func contentMD5(r io.Reader) (string, error) {
	h := md5.New() //nolint:gosec // as above
	_, err := io.Copy(h, r)
	return base64.StdEncoding.EncodeToString(h.Sum(nil)), err
}
