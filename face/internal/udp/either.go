package udp

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/face/internal/traffic"
)

const (
	// eitherDelay is how long an address may be silent before the next is tried.
	eitherDelay = 250 * time.Millisecond
	// maxRepeated bounds the packets that are kept for the next address.
	maxRepeated = 64
)

// An eitherFace stands for the faces to a host's several addresses, and
// becomes the first that receives anything. UDP has no handshake to race, so it
// tries them with the caller's own packets. Each goes to one address only, since
// a forwarder would take a second copy for a loop.
type eitherFace struct {
	all    []*socketFace
	chosen atomic.Pointer[socketFace]

	mu    sync.Mutex
	left  []*socketFace    // those that have not failed; the first is being tried
	since time.Time        // when it was first sent to, or zero
	sent  []traffic.Packet // to it
	err   error            // of the first to fail
}

func (f *eitherFace) Reliable() bool { return false }
func (f *eitherFace) Buffer() int    { return f.all[0].Buffer() }

func (f *eitherFace) Space(rate int) (granted bool) {
	for _, each := range f.all {
		granted = each.Space(rate) || granted
	}
	return granted
}

// Arrivals adds up those of all the faces, as fragments alone do not choose one.
func (f *eitherFace) Arrivals() (bytes, whole, broken int) {
	for _, each := range f.all {
		n, w, b := each.Arrivals()
		bytes, whole, broken = bytes+n, whole+w, broken+b
	}
	return bytes, whole, broken
}

func (f *eitherFace) Poll() []traffic.Packet {
	chosen := f.chosen.Load()
	if chosen == nil {
		return nil
	}
	return chosen.Poll()
}

func (f *eitherFace) TrySend(batch []traffic.Packet) bool {
	chosen := f.chosen.Load()
	return chosen != nil && chosen.TrySend(batch)
}

func (f *eitherFace) Close() (err error) {
	for _, each := range f.all {
		err = errors.Join(err, each.Close())
	}
	return err
}

func (f *eitherFace) Send(batch []traffic.Packet) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	chosen := f.chosen.Load()
	if chosen != nil {
		return chosen.Send(batch)
	}
	if len(f.left) == 0 {
		return f.err
	}
	if f.since.IsZero() {
		f.since = time.Now()
	} else if time.Since(f.since) > eitherDelay {
		f.left, f.since, f.sent = append(f.left[1:], f.left[0]), time.Now(), nil
	}
	for _, p := range batch[:min(len(batch), maxRepeated-len(f.sent))] {
		p.Bytes, p.Token = bytes.Clone(p.Bytes), bytes.Clone(p.Token)
		f.sent = append(f.sent, p)
	}
	if err := f.left[0].Send(batch); err != nil {
		return f.failed(f.left[0], err)
	}
	return nil
}

// failed gives up a face, and passes what it was sent to the next. It returns an
// error once none is left.
func (f *eitherFace) failed(bad *socketFace, err error) error {
	f.err = cmp.Or(f.err, err)
	_ = bad.Close()
	i := slices.Index(f.left, bad)
	if i >= 0 {
		f.left = slices.Delete(f.left, i, i+1)
	}
	if len(f.left) == 0 {
		return f.err
	}
	if i == 0 && len(f.sent) > 0 {
		f.since = time.Now()
		if err := f.left[0].Send(f.sent); err != nil {
			return f.failed(f.left[0], err)
		}
	}
	return nil
}

func (f *eitherFace) Receive() (batch []traffic.Packet, err error) {
	chosen := f.chosen.Load()
	if chosen != nil {
		return chosen.Receive()
	}
	var receivers sync.WaitGroup
	for _, each := range f.all {
		receivers.Go(func() {
			got, failure := each.Receive()
			f.mu.Lock()
			defer f.mu.Unlock()
			switch {
			case f.chosen.Load() != nil:
			case failure != nil:
				err = f.failed(each, failure)
			default:
				batch, err = got, nil
				f.choose(each)
			}
		})
	}
	receivers.Wait()
	return batch, err
}

func (f *eitherFace) choose(good *socketFace) {
	f.chosen.Store(good)
	for _, other := range f.all {
		if other != good {
			_ = other.Close()
		}
	}
}
