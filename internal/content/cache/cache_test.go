package cache

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic/internal/base/span"
)

// A source answers each fetch after a delay, and counts.
type source struct {
	data           []byte
	delay          time.Duration
	down           atomic.Bool
	fetches, bytes atomic.Int64
}

var errDown = errors.New("down")

func newSource(size int) *source {
	s := &source{data: make([]byte, size)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(s.data)
	return s
}

func (s *source) Size() int64 { return int64(len(s.data)) }

func (s *source) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	s.fetches.Add(1)
	select {
	case <-time.After(s.delay):
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	if s.down.Load() {
		return errDown
	}
	r := ranges[0] // a Cache asks for one at a time
	s.bytes.Add(r.Len())
	_, err := io.CopyBuffer(w, io.LimitReader(bytes.NewReader(s.data[r.From:]), r.Len()), make([]byte, 7000))
	return err
}

func (s *source) open(t *testing.T, capacity int64) *Cache {
	c := New(t.Context(), s, capacity)
	t.Cleanup(c.Close)
	return c
}

func TestReadsAsTheStreamDoes(t *testing.T) {
	s := newSource(3*blockSize + 17)
	if n, err := s.open(t, 0).ReadAt(make([]byte, 100), 3*blockSize); n != 17 || !errors.Is(err, io.EOF) {
		t.Errorf("a read past the end gave %d bytes: %v", n, err)
	}
	if err := iotest.TestReader(io.NewSectionReader(s.open(t, 0), 0, int64(len(s.data))), s.data); err != nil {
		t.Error(err)
	}
}

func TestReadersInOrderWaitRarelyAndFetchOnce(t *testing.T) {
	for _, readers := range []int{1, 4} {
		synctest.Test(t, func(t *testing.T) {
			const each, piece = 16 << 20, 32 << 10
			s := newSource(readers * each)
			s.delay = time.Second
			c, start := s.open(t, 8<<20), time.Now()
			var group sync.WaitGroup
			for i := range readers {
				group.Go(func() {
					p := make([]byte, piece)
					for at := i * each; at < (i+1)*each; at += piece {
						if _, err := c.ReadAt(p, int64(at)); err != nil || !bytes.Equal(p, s.data[at:at+piece]) {
							t.Errorf("wrong bytes at %d: %v", at, err)
							return
						}
						time.Sleep(time.Millisecond)
					}
				})
			}
			group.Wait()
			if waits := time.Since(start) / s.delay; waits > each/piece/10 || s.bytes.Load() > int64(len(s.data))*5/4 {
				t.Errorf("%d readers waited %d times, and fetched %d bytes of %d", readers, waits, s.bytes.Load(), len(s.data))
			}
			c.mu.Lock() // some may still be reading ahead
			defer c.mu.Unlock()
			if c.blocks.Len()*blockSize > 8<<20 {
				t.Errorf("%d blocks are kept", c.blocks.Len())
			}
		})
	}
}

func TestScatteredReadsFetchOnlyTheirBlocks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSource(100 * blockSize)
		s.delay = time.Second
		c := s.open(t, 8<<20)
		var group sync.WaitGroup
		for i := range 100 {
			group.Go(func() { _, _ = c.ReadAt(make([]byte, 10), int64(i%10*10*blockSize)) })
		}
		if group.Wait(); s.bytes.Load() != 10*blockSize {
			t.Errorf("fetched %d bytes", s.bytes.Load())
		}
	})
}

func TestABlockOutlastsItsPlaceWhileItIsRead(t *testing.T) {
	s := newSource(4 * minBlocks * blockSize)
	p := make([]byte, len(s.data))
	if _, err := s.open(t, 0).ReadAt(p, 0); err != nil || !bytes.Equal(p, s.data) {
		t.Errorf("a read that is larger than the cache gave other bytes: %v", err)
	}
}

func TestFailureIsNotRemembered(t *testing.T) {
	s := newSource(blockSize)
	c, p := s.open(t, 0), make([]byte, 10)
	s.down.Store(true)
	if _, err := c.ReadAt(p, 0); !errors.Is(err, errDown) {
		t.Fatal(err)
	}
	s.down.Store(false)
	if _, err := c.ReadAt(p, 0); err != nil || !bytes.Equal(p, s.data[:10]) {
		t.Fatal(err)
	}
}

func TestWaitingEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSource(blockSize)
		s.delay = time.Hour
		c, p := s.open(t, 0), make([]byte, 10)
		time.AfterFunc(time.Second, c.Close)
		if _, err := c.ReadAt(p, 0); !errors.Is(err, fs.ErrClosed) {
			t.Error(err)
		}
	})
}
