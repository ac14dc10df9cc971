package consumer

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic/internal/base/span"
)

// A slowSource takes a second over each read, and gives nothing.
type slowSource struct{ span.Source }

func (slowSource) ReadRanges(ctx context.Context, _ io.Writer, _ ...span.Range) error {
	select {
	case <-time.After(time.Second):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// readAtOnce makes 100 reads of size bytes. It returns how long they took, and their errors.
func readAtOnce(ctx context.Context, s span.Source, size int64) (time.Duration, []error) {
	var readers sync.WaitGroup
	start, errs := time.Now(), make([]error, 100)
	for i := range errs {
		readers.Go(func() { errs[i] = s.ReadRanges(ctx, io.Discard, span.At(0, size)) })
	}
	readers.Wait()
	return time.Since(start), errs
}

func TestReadsWaitForRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, c := range []struct {
			size       int64
			compressed bool
			want       time.Duration
		}{{1000, false, time.Second}, {1 << 19, true, 10 * time.Second}, {1 << 40, false, 20 * time.Second}} {
			took, errs := readAtOnce(t.Context(), ration(slowSource{}, c.compressed), c.size)
			if err := errors.Join(errs...); took != c.want || err != nil {
				t.Errorf("reads of %d bytes took %v, want %v: %v", c.size, took, c.want, err)
			}
		}
	})
}

func TestSilenceFailsTheReadsThatWaitToo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var packets, each atomic.Int64
		errSilent := errors.New("silent")
		s := timed{
			Source: ration(slowSource{}, false), timeout: 500 * time.Millisecond,
			packets: func() int64 { return packets.Add(each.Load()) },
			expired: func() error { return errSilent },
		}
		took, errs := readAtOnce(t.Context(), s, 1<<40)
		for _, err := range errs {
			if took != 550*time.Millisecond || !errors.Is(err, errSilent) {
				t.Fatalf("without packets, a read gave %v after up to %v", err, took)
			}
		}
		each.Store(1)
		_, errs = readAtOnce(t.Context(), s, 1<<40)
		if err := errors.Join(errs...); err != nil {
			t.Errorf("while packets came, reads gave %v", err)
		}
	})
}
