package s3

import (
	"cmp"
	"context"
	"crypto/md5" //nolint:gosec // S3's check against damage in transit
	"encoding/base64"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/redact"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/store/internal/backend"
)

const (
	requestTries   = 8
	bodyTries      = 4
	requestTimeout = time.Minute
	slowestUpload  = 32 << 10 // bytes a second
	// writeInterval is how long Cloudflare R2 refuses to write an object after it has done so.
	writeInterval = time.Second
)

// connect gives the bucket a client, with the settings that the AWS CLI would use.
func (b *Bucket) connect(ctx context.Context) error {
	p, err := loadProfile(ctx)
	if err != nil {
		return err
	}
	if b.login, err = newLogin(p); err != nil {
		return err
	}
	endpoint := cmp.Or(p.endpoint("S3"), "https://s3.amazonaws.com")
	u, err := url.Parse(endpoint)
	if err != nil || u.Host == "" || strings.Trim(u.Path, "/") != "" || u.Scheme != "http" && u.Scheme != "https" {
		return fail.Invalid("%q is not an S3 endpoint; set AWS_ENDPOINT_URL, or the profile's endpoint_url, to https://HOST[:PORT]", redact.URLs(endpoint))
	}
	// A try that has had no answer for a quarter of an operation's time is made again.
	if b.transport, err = newTransport(p, b.timeout/4); err != nil {
		return err
	}
	if err := b.setClient(u, p.region()); err != nil {
		return err
	}
	// A profile has one region, but serves for buckets in all.
	if p.env.Region == "" && p.shared.Region != "" {
		return b.setClient(u, cmp.Or(b.otherRegion(ctx), p.shared.Region))
	}
	return nil
}

// setClient makes a client. Without a region, that asks the server for the bucket's.
func (b *Bucket) setClient(endpoint *url.URL, region string) (err error) {
	b.client.Client, err = minio.New(endpoint.Host, &minio.Options{
		Creds:      credentials.New(b.login),
		Secure:     endpoint.Scheme == "https",
		Region:     region,
		Transport:  b.transport,
		MaxRetries: requestTries,
	})
	if err != nil {
		return fail.Invalid("S3 endpoint %s: %w", endpoint.Host, err)
	}
	return nil
}

// otherRegion returns the region that the server names if it turns a request away, or "".
// Any other failure is left for the next request to find.
func (b *Bucket) otherRegion(ctx context.Context) string {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	_, err := b.client.StatObject(ctx, b.bucket, b.prefix+backend.LockName, minio.StatObjectOptions{})
	return minio.ToErrorResponse(err).Region
}

func newTransport(p *profile, patience time.Duration) (*transport, error) {
	base, err := minio.DefaultTransport(true)
	if err != nil {
		return nil, err
	}
	base.ResponseHeaderTimeout, base.MaxIdleConnsPerHost = patience, 4*downloads
	base.TLSClientConfig.RootCAs = cmp.Or(p.authorities(), base.TLSClientConfig.RootCAs)
	return &transport{Transport: base}, nil
}

// A transport sees each try of a request. It learns the server's time from the answers, so
// that the age of a lock does not depend on the clocks of the machines that share it.
type transport struct {
	*http.Transport
	date atomic.Int64
}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := t.Transport.RoundTrip(req)
	isWrite := req.Method != http.MethodGet && req.Method != http.MethodHead
	// A gateway that answers with an error of its own may still have passed the request on.
	noVerdict := err != nil || resp.StatusCode >= http.StatusInternalServerError
	if unanswered, ok := req.Context().Value(unansweredKey{}).(*atomic.Bool); ok && isWrite && noVerdict {
		unanswered.Store(true)
	}
	if err != nil {
		return nil, err
	}
	if date, err := http.ParseTime(resp.Header.Get("Date")); err == nil {
		t.date.Store(date.Unix())
	}
	if isWrite && resp.StatusCode == http.StatusTooManyRequests {
		// The client's own pauses are shorter, and could use up its tries.
		task.Sleep(req.Context(), writeInterval)
	}
	return resp, nil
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
