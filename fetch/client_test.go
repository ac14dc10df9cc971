package fetch_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/test/fetchtest"
)

// keepBusy fetches the first n packets of c again and again, until the test ends.
func keepBusy(t *testing.T, f *fetch.Fetcher, c *fetchtest.Content, n int) {
	var wg sync.WaitGroup
	wg.Go(func() {
		var err error
		for err == nil {
			err = c.FetchPart(t.Context(), f, 0, n)
		}
		if !errors.Is(err, context.Canceled) {
			t.Error(err)
		}
	})
	t.Cleanup(wg.Wait)
}

func TestClientsGetEqualShares(t *testing.T) {
	for name, loss := range map[string]float64{"clean": 0, "lossy": 0.01} {
		t.Run(name, func(t *testing.T) {
			onBothWires(t, func(t *testing.T, w icn.Wire) {
				const clients, size = 3, 3 * mib
				c := content(t, w, clients*size)
				p := serving(c).over(50*mbit, 20*ms, 50*ms)
				p.loss = loss
				f, start, each := fetcher(t, p), time.Now(), len(c.Packets)/clients
				var took [clients]time.Duration
				var wg sync.WaitGroup
				for i := range clients {
					wg.Go(func() {
						time.Sleep(time.Duration(i) * 100 * ms) // the first has filled the window by then
						if err := c.FetchPart(t.Context(), f, i*each, (i+1)*each); err != nil {
							t.Error(err)
						}
						took[i] = time.Since(start)
					})
				}
				wg.Wait()
				ideal := time.Duration(clients * size * 8 / p.rate * 1e9)
				for i := range took {
					if took[i] < ideal*3/4 || took[i] > ideal*3/2 {
						t.Errorf("they took %v, want about %v each", took, ideal)
					}
				}
			})
		})
	}
}

func TestShortFetchDoesNotWaitBehindALongOne(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, 4*mib)
		f := fetcher(t, serving(c).over(4*mbit, 20*ms, 0))
		keepBusy(t, f, c, len(c.Packets))
		time.Sleep(2 * time.Second)
		start, client := time.Now(), f.NewClient(fetch.ClientOptions{})
		getAll(t, client, c, c.Sequence(len(c.Packets)-2, 2))
		if took := time.Since(start); took > 300*ms {
			t.Errorf("two packets took %v", took)
		}
		if took := get(t, f, c.Request(len(c.Packets)-3)); took > 300*ms {
			t.Errorf("a Request took %v", took)
		}
	})
}

func TestPausedClientHoldsUpNoOther(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, 2*mib)
		f := fetcher(t, serving(c).over(100*mbit, 10*ms, 0))
		paused, q := prompt(t, f, c, nil), c.Sequence(0, 100)
		paused.Ask(q)
		if _, err := paused.Wait(t.Context()); err != nil {
			t.Fatal(err)
		}
		paused.Pause()
		if rate := goodput(t, f, c); rate < 50 {
			t.Errorf("the other got %.0f Mbit/s", rate)
		}
		getAll(t, paused, c)
		if err := c.Check(q); err != nil || q.Used != 100 {
			t.Errorf("%d packets came meanwhile: %v", q.Used, err)
		}
	})
}

func TestTimeoutRunsBesideABusyClient(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, mib)
		last := len(c.Packets) - 1
		f := fetcher(t, serving(c).over(2*mbit, 10*ms, 0).answering(func(in *icn.Interest) face.Packet {
			packet := c.Find(in)
			if packet != nil && &packet[0] == &c.Packets[last-1][0] {
				packet = nil
			}
			return face.Packet{Bytes: packet}
		}))
		keepBusy(t, f, c, last-2)
		start := time.Now()
		wantError(t, c.FetchPart(t.Context(), f, last-2, last+1), flic.ErrNotFound, "no answer")
		if took := time.Since(start); took > fetch.DefaultTimeout+time.Second {
			t.Errorf("failed after %v", took)
		}
	})
}

func TestCloseEndsEveryWait(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, 1)
		f := fetcher(t, serving(c).answering(silence))
		var wg sync.WaitGroup
		for range 3 {
			wg.Go(func() {
				if err := c.Fetch(t.Context(), f); err == nil || errors.Is(err, flic.ErrNotFound) {
					t.Errorf("got %v", err)
				}
			})
		}
		time.Sleep(time.Second)
		_ = f.Close()
		wg.Wait()
	})
}

// What was never sent must fail too, and say why.
func TestSequenceFailsWhileTheSourceIsDown(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, mib)
		p := serving(c)
		p.down = true
		client, q := fetcher(t, p).NewClient(fetch.ClientOptions{}), c.Sequence(0, 50)
		client.Ask(q)
		if _, err := client.Wait(t.Context()); err != nil || len(q.Answers) != 50 {
			t.Fatalf("%d answers: %v", len(q.Answers), err)
		}
		wantError(t, q.Answers[49].Err, flic.ErrSourceFailed, "connection refused")
	})
}
