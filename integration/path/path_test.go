package path

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/integration/internal/relay"
	"github.com/flic-icn/flic/internal/test/fetchtest"
)

const (
	ms   = time.Millisecond
	mbit = 1e6
	mib  = 1 << 20

	anyUDP, anyTCP = "udp://127.0.0.1:0", "tcp://127.0.0.1:0"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// onBothWires runs a test or benchmark with size bytes of content on each wire.
func onBothWires[T interface {
	testing.TB
	Run(string, func(T)) bool
}](t T, size int, test func(T, *fetchtest.Content)) {
	for _, w := range []icn.Wire{icn.NDN, icn.CCNx} {
		t.Run(w.Profile().Scheme, func(t T) {
			c, err := fetchtest.New(w, size)
			if err != nil {
				t.Fatal(err)
			}
			test(t, c)
		})
	}
}

// serve answers at listen until stop is called or the test ends.
func serve(t testing.TB, c *fetchtest.Content, listen string) (uri string, stop func()) {
	t.Helper()
	l, err := face.Listen(t.Context(), listen, face.ListenOptions{})
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	wg.Go(func() { _ = l.Serve(ctx, c.Handler) })
	stop = sync.OnceFunc(func() {
		cancel()
		_ = l.Close()
		wg.Wait()
	})
	t.Cleanup(stop)
	return l.URI(), stop
}

// behind returns the URI that leads to uri through p.
func behind(t testing.TB, uri string, p relay.Path) string {
	t.Helper()
	_, target, _ := strings.Cut(uri, "://")
	target, _, _ = strings.Cut(target, "?")
	r, err := relay.Start(target, p)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = r.Close() })
	return strings.Replace(uri, target, r.Addr(), 1)
}

func open(t testing.TB, c *fetchtest.Content, o fetch.Options) *fetch.Fetcher {
	t.Helper()
	f, err := fetch.New(t.Context(), c.Wire, o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = f.Close() })
	return f
}

func TestBadNetwork(t *testing.T) {
	onBothWires(t, 2*mib, func(t *testing.T, c *fetchtest.Content) {
		uri, _ := serve(t, c, anyUDP)
		p := relay.Path{Delay: ms, Loss: 0.05, Reorder: 0.05, Duplicate: 0.05, Corrupt: 0.05, Seed: 1}
		f := open(t, c, fetch.Options{Via: []string{behind(t, uri, p)}})
		if err := c.Fetch(t.Context(), f); err != nil {
			t.Fatal(err)
		}
		if s := f.Stats(); s.Retransmissions == 0 || s.Sources[0].Corrupt == 0 {
			t.Errorf("the network did no harm: %+v", s)
		}
	})
}

// twice fetches c, does something to its sources, and fetches it again with the
// same Fetcher.
func twice(t *testing.T, c *fetchtest.Content, f *fetch.Fetcher, between func()) {
	t.Helper()
	if err := c.Fetch(t.Context(), f); err != nil {
		t.Fatal(err)
	}
	between()
	if err := c.Fetch(t.Context(), f); err != nil {
		t.Fatal(err)
	}
}

func TestServerRestarts(t *testing.T) {
	for _, listen := range []string{anyUDP, anyTCP} {
		t.Run(listen[:3], func(t *testing.T) {
			onBothWires(t, mib, func(t *testing.T, c *fetchtest.Content) {
				uri, stop := serve(t, c, listen)
				f := open(t, c, fetch.Options{Via: []string{uri}})
				twice(t, c, f, func() {
					stop()
					r := c.Request(0)
					f.Start(r)
					ctx, cancel := context.WithTimeout(t.Context(), 100*ms)
					defer cancel()
					if done, err := f.Wait(ctx); !errors.Is(err, context.DeadlineExceeded) {
						t.Fatalf("without a server Wait returned %v, %v", done, err)
					}
					serve(t, c, uri)
					if _, err := f.Wait(t.Context()); err != nil || r.Err != nil {
						t.Fatal(err, r.Err)
					}
				})
			})
		})
	}
}

func TestOneOfTwoDies(t *testing.T) {
	onBothWires(t, 2*mib, func(t *testing.T, c *fetchtest.Content) {
		a, stop := serve(t, c, anyTCP)
		b, _ := serve(t, c, anyUDP)
		f := open(t, c, fetch.Options{Via: []string{a, behind(t, b, relay.Path{Delay: 5 * ms})}})
		twice(t, c, f, stop)
		if s := f.Stats().Sources[0]; s.SetAside == "" {
			t.Errorf("the dead source is not named: %+v", s)
		}
	})
}

func TestNoAnswer(t *testing.T) {
	t.Parallel()
	onBothWires(t, 1, func(t *testing.T, c *fetchtest.Content) {
		uri, _ := serve(t, c, anyUDP)
		via := behind(t, uri, relay.Path{Loss: 1})
		err := c.Fetch(t.Context(), open(t, c, fetch.Options{Via: []string{via}, Timeout: 300 * ms}))
		if !errors.Is(err, flic.ErrNotFound) || !strings.Contains(err.Error(), "no answer from "+via) {
			t.Errorf("got %v", err)
		}
	})
}

func TestSmallMTU(t *testing.T) {
	t.Parallel()
	onBothWires(t, mib, func(t *testing.T, c *fetchtest.Content) {
		uri, _ := serve(t, c, anyUDP)
		via := behind(t, uri, relay.Path{MTU: 1280})
		if err := c.Fetch(t.Context(), open(t, c, fetch.Options{Via: []string{via}, Timeout: 4 * time.Second})); err != nil {
			t.Error(err)
		}
		// A size that is fixed is not stepped down, as none is behind a forwarder.
		via = behind(t, uri, relay.Path{MTU: 1280}) + "?mtu=1420"
		err := c.Fetch(t.Context(), open(t, c, fetch.Options{Via: []string{via}, Timeout: 4 * time.Second}))
		if !errors.Is(err, flic.ErrNotFound) || !strings.Contains(err.Error(), "large packets seem to be lost") {
			t.Errorf("got %v", err)
		}
	})
}
