package web

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/task"
)

const (
	// maxBuffer is how much of a range is in memory at once.
	maxBuffer = 1 << 20
	// A transfer is read by up to batchSize, for up to batchTime, so that the fetcher is woken
	// for many packets at a time.
	batchSize, batchTime = 256 << 10, 2 * time.Millisecond
	// advanceStep is how many bytes on the way to a record count as progress.
	advanceStep = 32 << 10
)

// A transfer reads one range of a bundle, as its records are wanted. What is not wanted yet
// waits in the connection, whose flow control holds the host back.
type transfer struct {
	extent
	archive *archive
	// whole says that the host sends all of the bundle. All is then kept, as it would be
	// dear to ask for any of it again.
	whole bool

	// The request runs by itself until opened is closed, and sets response or err.
	cancel   context.CancelFunc
	opened   chan struct{}
	response *Response
	err      error
	checked  bool  // the response has been looked at
	asked    int64 // the offset that it was asked for from

	buffer []byte
	start  int64 // the offset of the buffer in the bundle
	used   int64 // the bytes of records that have been taken
	// ahead is set while a batch is being read, and the buffer must not be moved.
	ahead chan batch
}

// A batch is the outcome of some reads.
type batch struct {
	size int
	err  error
}

// begin sends the request for a range, and does not wait.
func (a *archive) begin(e extent) *transfer {
	t := &transfer{extent: e, archive: a, start: e.from, whole: a.wholeFiles.Load()}
	t.request()
	return t
}

// end returns the offset that the transfer has come to.
func (t *transfer) end() int64 { return t.start + int64(len(t.buffer)) }

// left returns what the transfer has or will have.
func (t *transfer) left() extent { return extent{t.bundle, t.start, t.to} }

// request asks for what has not come.
func (t *transfer) request() {
	a, r := t.archive, Request{Path: t.bundle.Path(), From: t.end(), To: t.to}
	ctx, cancel := context.WithCancel(a.ctx)
	t.cancel, t.opened, t.checked, t.asked = cancel, make(chan struct{}), false, r.From
	go func() {
		defer close(t.opened)
		t.response, t.err = a.get(ctx, r, a.patience)
	}()
}

// close ends the request. The buffer stays.
func (t *transfer) close() {
	t.cancel()
	<-t.opened
	if t.ahead != nil {
		_ = t.takeBatch() // it was cancelled
	}
	if t.response != nil {
		_ = t.response.Close() // it was only read
		t.response = nil
	}
}

// await returns once the response has begun.
func (t *transfer) await() error {
	<-t.opened
	if t.err != nil || t.checked {
		return t.err
	}
	t.checked = true
	wrongSize := t.response.Size >= 0 && t.response.Size != t.bundle.Size
	switch {
	case wrongSize && t.response.IsPage:
		return errPage
	case wrongSize:
		return fail.Verify("it has %d bytes, and should have %d", t.response.Size, t.bundle.Size)
	case t.response.Whole:
		t.archive.wholeFiles.Store(true)
		t.whole, t.from, t.to, t.start = true, 0, t.bundle.RecordsSize(), 0
		t.buffer = make([]byte, 0, t.size())
	case t.whole: // the host has sent a range after all
		t.archive.wholeFiles.Store(false)
		t.whole = false
	}
	if t.buffer == nil {
		t.buffer = make([]byte, 0, min(t.size(), maxBuffer))
	}
	return nil
}

// fill reads until the buffer holds wanted, which must be left.
func (t *transfer) fill(wanted extent) error {
	if t.end() >= wanted.to {
		return nil
	}
	for t.end() < wanted.to {
		if err := t.await(); err != nil {
			return err
		}
		if t.ahead == nil {
			t.makeRoom(wanted)
			t.readAhead()
		}
		err := t.takeBatch()
		if t.whole && t.end() >= t.archive.furthest+advanceStep {
			t.archive.furthest = t.end()
			t.archive.advanced.Store(true)
		}
		if err == nil || t.end() >= wanted.to {
			continue
		}
		if err := t.resume(err); err != nil {
			return err
		}
	}
	if t.end() == t.to {
		t.finish()
	} else {
		t.makeRoom(wanted)
		t.readAhead()
	}
	return nil
}

// makeRoom drops the oldest bytes from a buffer that is nearly full. It keeps a few before
// wanted, since neighbouring reads share a packet.
func (t *transfer) makeRoom(wanted extent) {
	holdsRest := t.to-t.start <= int64(cap(t.buffer))
	if holdsRest || len(t.buffer) < cap(t.buffer)-batchSize {
		return
	}
	keepFrom := max(t.start, min(wanted.from, t.end())-maxGap)
	t.buffer, t.start = t.buffer[:copy(t.buffer, t.buffer[keepFrom-t.start:])], keepFrom
}

// readAhead has the next batch read into the buffer's spare room, so that it is decrypted while
// the fetcher hashes the last. That gains 13% on a large fetch over TLS.
func (t *transfer) readAhead() {
	room := t.buffer[len(t.buffer):cap(t.buffer)]
	room = room[:min(int64(len(room)), t.to-t.end(), batchSize)]
	// The fetcher cannot pace a host that ignores ranges, so that is read slowly.
	var pause time.Duration
	if t.whole && t.archive.maxRate > 0 {
		room = room[:min(int64(len(room)), t.archive.maxRate/20+1)]
		pause = time.Second / 20
	}
	ahead, response := make(chan batch, 1), t.response
	t.ahead = ahead
	go func() {
		var b batch
		for began := time.Now(); b.err == nil && b.size < len(room) && (b.size == 0 || time.Since(began) < batchTime); {
			var n int
			n, b.err = response.Read(room[b.size:])
			b.size += n
		}
		if pause > 0 && b.size > 0 {
			task.Sleep(t.archive.ctx, pause*time.Duration(b.size)/time.Duration(len(room)))
			t.archive.advanced.Store(true)
		}
		ahead <- b
	}()
}

// takeBatch adds to the buffer what readAhead has read.
func (t *transfer) takeBatch() error {
	b := <-t.ahead
	t.buffer, t.ahead = t.buffer[:len(t.buffer)+b.size], nil
	return b.err
}

// resume asks for the rest of a response that has broken off, if that brought anything.
func (t *transfer) resume(cause error) error {
	ended := errors.Is(cause, io.EOF)
	switch {
	case ended && t.response.IsPage:
		return errPage
	case !t.whole && t.end() > t.asked:
		t.close()
		t.request()
		return nil
	case ended || errors.Is(cause, io.ErrUnexpectedEOF):
		return errors.New("the response is cut short")
	}
	return cause
}

// finish lets go of a response that has brought all that was wanted of it.
func (t *transfer) finish() {
	if !t.whole {
		_, _ = t.response.Read(make([]byte, 1)) // to see its end, so that its connection is used again
	}
	t.close()
}
