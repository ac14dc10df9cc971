package s3

import (
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/flic-icn/flic/internal/test/s3test"
	"github.com/flic-icn/flic/store/internal/backend"
)

// TestOneWriteASecond has the limit of Cloudflare R2, which taking the lock meets at once.
func TestOneWriteASecond(t *testing.T) {
	bucket, proxy := s3test.NewMemory(t)
	var mu sync.Mutex
	var written time.Time
	var refusals int
	proxy.SetFault(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		mu.Lock()
		defer mu.Unlock()
		if r.Method == http.MethodPut && time.Since(written) < time.Second {
			refusals++
			s3test.Refuse(http.StatusTooManyRequests, "TooManyRequests")(w, r, server)
			return
		}
		if r.Method == http.MethodPut && written.IsZero() {
			written = time.Now()
		}
		server.ServeHTTP(w, r)
	})
	ctx := backend.OnWaiting(t.Context(), func() { t.Error("another process was blamed") })
	_, unlock, err := open(t, bucket.Location, Options{}).Lock(ctx)
	check(t, err)
	unlock()
	if refusals > 1 {
		t.Errorf("%d tries were spent within the second", refusals)
	}
}
