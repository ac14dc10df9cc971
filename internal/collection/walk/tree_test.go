package walk

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/span"
)

// A graphFace answers Interests from a graph. Like a socket, it spoils what it has received
// when it is asked for more.
type graphFace struct {
	*graph
	replies chan []face.Packet
	closed  chan struct{}
	last    []face.Packet
}

func (f *graphFace) Reliable() bool { return true }
func (f *graphFace) Close() error   { close(f.closed); return nil }

func (f *graphFace) Send(interests []face.Packet) error {
	var replies []face.Packet
	for _, p := range interests {
		var in icn.Interest
		if err := f.wire.ParseInterest(p.Bytes, &in); err != nil {
			return err
		}
		replies = append(replies, face.Packet{Bytes: bytes.Clone(f.packets[in.Digest.Key()])})
	}
	select {
	case f.replies <- replies:
	case <-f.closed:
	}
	return nil
}

func (f *graphFace) Receive() ([]face.Packet, error) {
	for _, p := range f.last {
		clear(p.Bytes)
	}
	select {
	case f.last = <-f.replies:
		return f.last, nil
	case <-f.closed:
		return nil, net.ErrClosed
	}
}

// Walks of one tree share a real Fetcher. None waits for another whose output or visitor is
// stuck, and none suffers when another is cancelled.
func TestWalksAtOnce(t *testing.T) {
	g := newGraph(icn.CCNx)
	root, data := sizedTree(g)
	synctest.Test(t, func(t *testing.T) {
		f := must(fetch.New(t.Context(), g.wire, fetch.Options{Via: []string{"sim://a"}, Dial: func(context.Context, string) (face.Face, error) {
			return &graphFace{graph: g, replies: make(chan []face.Packet, 8), closed: make(chan struct{})}, nil
		}}))
		defer f.Close() //nolint:errcheck // never fails
		tree := must(Open(t.Context(), Config{Wire: g.wire, Root: g.packets[root.Digest.Key()], Asked: g.name("/a"), Source: f}))

		var stuck, others sync.WaitGroup
		pipe, output := io.Pipe()
		stuck.Go(func() {
			_, err := tree.Walk(t.Context(), Options{Output: output})
			output.CloseWithError(err)
		})
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		stuck.Go(func() {
			_, err := tree.Walk(ctx, Options{Visit: func(v *Visit) error {
				if v.Node == nil {
					<-ctx.Done()
				}
				return nil
			}})
			if !errors.Is(err, context.Canceled) {
				t.Errorf("a cancelled walk gave %v", err)
			}
		})
		synctest.Wait()
		for seed := range uint64(6) {
			others.Go(func() {
				random := rand.New(rand.NewPCG(1, seed))
				for range 8 {
					r := span.At(random.Int64N(int64(len(data))/2), random.Int64N(1<<random.IntN(22)))
					var got bytes.Buffer
					if err := tree.ReadRanges(t.Context(), &got, r); err != nil || got.String() != data[r.From:r.To] {
						t.Errorf("%v gave %d bytes and %v", r, got.Len(), err)
					}
				}
				cancel()
			})
		}
		others.Wait()
		if got, err := io.ReadAll(pipe); string(got) != data || err != nil {
			t.Errorf("the walk that was stuck gave %d bytes and %v", len(got), err)
		}
		stuck.Wait()
	})
}
