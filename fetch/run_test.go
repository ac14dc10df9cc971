package fetch_test

import (
	"bytes"
	"context"
	"testing"
	"testing/synctest"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
)

// A run lasts while all goes well. Whatever ends it, each packet is delivered once,
// and only what was lost is asked for again.
func TestRun(t *testing.T) {
	const length, culprit = 12, 5
	for name, tt := range map[string]struct {
		instead face.Packet // of the culprit, the first time
		inRun   int
	}{
		"clean":   {inRun: length},
		"lost":    {face.Packet{}, culprit},
		"refused": {face.Packet{Refused: icn.Duplicate}, culprit},
		"garbage": {face.Packet{Bytes: []byte{1, 1, 0, 8, 0, 0, 0, 8}}, culprit},
	} {
		t.Run(name, func(t *testing.T) {
			onBothWires(t, func(t *testing.T, w icn.Wire) {
				c := content(t, w, mib)
				p, spoiled := serving(c), tt.inRun == length
				f := fetcher(t, p.answering(func(in *icn.Interest) face.Packet {
					packet := c.Find(in)
					if !spoiled && bytes.Equal(packet, c.Packets[culprit]) {
						spoiled = true
						return tt.instead
					}
					return face.Packet{Bytes: packet}
				}))
				get(t, f, c.Request(length)) // by when the source is known to be good

				got := map[string]int{}
				run := c.Run(0, length)
				run.Split = c.Request
				f.StartRun(run)
				for taken := 0; len(got) < length; {
					done, err := f.Wait(t.Context())
					if err != nil {
						t.Fatal(err)
					}
					for ; taken < len(run.Answers); taken++ {
						got[string(run.Answers[taken].Packet)]++
					}
					for _, r := range done {
						got[string(r.Packet)]++
					}
				}
				for i, packet := range c.Packets[:length] {
					if got[string(packet)] != 1 {
						t.Errorf("packet %d came %d times", i, got[string(packet)])
					}
				}
				resent := int64(min(1, length-tt.inRun))
				if s := f.Stats(); len(run.Answers) != tt.inRun || s.Retransmissions != resent {
					t.Errorf("%d answers came in the run, and %d Interests were sent again; want %d and %d", len(run.Answers), s.Retransmissions, tt.inRun, resent)
				}
			})
		})
	}
}

func TestWithdrawnRunLeavesNothing(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, mib)
		f := fetcher(t, serving(c))
		get(t, f, c.Request(100))
		run := c.Run(0, 99) // more than the window
		run.Split = func(int) *fetch.Request { return nil }
		f.StartRun(run)
		if _, err := f.Wait(t.Context()); err != nil {
			t.Fatal(err)
		}
		f.SplitRuns()
		if done, err := f.Wait(t.Context()); done != nil || err != nil {
			t.Errorf("got %v and %v with nothing outstanding", done, err)
		}
		// The answers that are still on their way are not held against the source.
		get(t, f, c.Request(101))
		if s := f.Stats().Sources[0]; s.Corrupt > 0 {
			t.Errorf("%+v", s)
		}
	})
}

// Probes repeat the newest Interests, so a pause need split neither the older Runs nor
// those that are yet to be sent.
func TestRunOutlastsAPause(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, mib)
		p := serving(c)
		f := fetcher(t, p)
		get(t, f, c.Request(100))
		p.mu.Lock()
		p.rtt = 60 * ms
		p.mu.Unlock()
		// The second is longer than the window.
		older, newer, unsent := c.Run(0, 6), c.Run(6, 60), c.Run(66, 6)
		for i, run := range []*fetch.Run{older, newer, unsent} {
			run.Split = func(j int) *fetch.Request { return c.Request([]int{0, 6, 66}[i] + j) }
			f.StartRun(run)
		}
		for got := 0; got+len(older.Answers)+len(unsent.Answers) < 72; {
			done, err := f.Wait(t.Context())
			if got += len(done); err != nil {
				t.Fatal(err)
			}
		}
		if len(older.Answers) != 6 || len(unsent.Answers) != 6 || f.Stats().Retransmissions == 0 {
			t.Errorf("%d answers came in the older run, and %d in the unsent one: %+v", len(older.Answers), len(unsent.Answers), f.Stats())
		}
	})
}

// A spoiler overwrites what it has received when it is asked for more, as a face may.
type spoiler struct {
	face.Face
	last []face.Packet
}

func (f *spoiler) Receive() (_ []face.Packet, err error) {
	for _, p := range f.last {
		clear(p.Bytes)
	}
	f.last, err = f.Face.Receive()
	for i := range f.last {
		f.last[i].Bytes = bytes.Clone(f.last[i].Bytes)
	}
	return f.last, err
}

func TestBorrowedAnswerOutlastsTheContext(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, mib)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		f, err := fetch.New(ctx, w, fetch.Options{Via: []string{"sim://a"}, Dial: func(context.Context, string) (face.Face, error) {
			inner, err := serving(c).dial()
			return &spoiler{Face: inner}, err
		}})
		if err != nil {
			t.Fatal(err)
		}
		defer f.Close() //nolint:errcheck // never fails
		r := c.Request(0)
		r.Borrow = true
		get(t, f, r)
		cancel()
		if synctest.Wait(); !bytes.Equal(r.Packet, c.Packets[0]) {
			t.Error("the answer changed after it had been checked")
		}
	})
}
