package fetch_test

import (
	"bytes"
	"context"
	"testing"
	"testing/synctest"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/test/fetchtest"
)

// prompt returns a Client of f for which the source is known to be good.
func prompt(t *testing.T, f *fetch.Fetcher, c *fetchtest.Content, hash func([]flic.Hash, [][]byte)) fetch.Client {
	t.Helper()
	get(t, f, c.Request(len(c.Packets)-1))
	return f.NewClient(fetch.ClientOptions{Prompt: true, Hash: hash})
}

// getAll asks for the sequences, and waits until each has all its packets. None is used
// before then, so they must outlast their batches.
func getAll(t *testing.T, client fetch.Client, c *fetchtest.Content, sequences ...*fetch.Sequence) {
	t.Helper()
	for _, q := range sequences {
		client.Ask(q)
	}
	for {
		answered, err := client.Wait(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if answered == nil {
			break
		}
	}
	for _, q := range sequences {
		if err := c.Check(q); err != nil || q.Used != len(q.Digests) {
			t.Fatalf("%d of %d packets came: %v", q.Used, len(q.Digests), err)
		}
	}
}

// A run lasts while all goes well. Whatever ends it, only what was lost is asked for again.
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
				getAll(t, prompt(t, f, c, nil), c, c.Sequence(0, length))
				resent := int64(min(1, length-tt.inRun))
				inRun, s := length-f.RequestsMade(), f.Stats()
				if inRun != tt.inRun || s.Retransmissions != resent {
					t.Errorf("%d answers came in the run, and %d Interests were sent again; want %d and %d", inRun, s.Retransmissions, tt.inRun, resent)
				}
			})
		})
	}
}

func TestDroppedSequenceLeavesNothing(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, mib)
		f := fetcher(t, serving(c))
		client := prompt(t, f, c, nil)
		q := c.Sequence(0, 99) // more than the window
		client.Ask(q)
		if _, err := client.Wait(t.Context()); err != nil {
			t.Fatal(err)
		}
		client.Drop(q)
		if answered, err := client.Wait(t.Context()); answered != nil || err != nil {
			t.Errorf("got %v and %v with nothing outstanding", answered, err)
		}
		// The answers that are still on their way are not held against the source.
		getAll(t, client, c, c.Sequence(100, 5))
		if s := f.Stats().Sources[0]; s.Corrupt > 0 {
			t.Errorf("%+v", s)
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

func TestAnswerOutlastsItsFace(t *testing.T) {
	for name, end := range map[string]func(*fetch.Fetcher, fetch.Client){
		"close": func(f *fetch.Fetcher, _ fetch.Client) { _ = f.Close() },
		"pause": func(_ *fetch.Fetcher, client fetch.Client) { client.Pause() },
	} {
		t.Run(name, func(t *testing.T) {
			onBothWires(t, func(t *testing.T, w icn.Wire) {
				c := content(t, w, mib)
				f, err := fetch.New(t.Context(), w, fetch.Options{Via: []string{"sim://a"}, Dial: func(context.Context, string) (face.Face, error) {
					inner, err := serving(c).dial()
					return &spoiler{Face: inner}, err
				}})
				if err != nil {
					t.Fatal(err)
				}
				defer f.Close() //nolint:errcheck // never fails
				client, q := f.NewClient(fetch.ClientOptions{Prompt: true}), c.Sequence(0, 1)
				client.Ask(q)
				if _, err := client.Wait(t.Context()); err != nil {
					t.Fatal(err)
				}
				end(f, client)
				synctest.Wait()
				if !bytes.Equal(q.Answers[0].Packet, c.Packets[0]) {
					t.Error("the answer changed after it had been checked")
				}
			})
		})
	}
}
