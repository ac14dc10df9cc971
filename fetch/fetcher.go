package fetch

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch/internal/congestion"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/spare"
)

// DefaultTimeout is the Timeout of the zero Options.
const DefaultTimeout = 10 * time.Second

const never = time.Duration(math.MaxInt64)

var errClosed = errors.New("the fetcher is closed")

// Options configure a Fetcher.
type Options struct {
	// Via lists the face URIs of the sources, which are all used at once.
	Via []string
	// Fallback lists more sources, which are asked only for what those of Via lack, and
	// while none of those has answered for a third of the timeout, or for five seconds.
	Fallback []string
	// MaxRate, if set, is how many bytes of packets a second all the sources together are
	// asked for.
	MaxRate int64
	// Timeout is how long Wait goes without any answer before requests fail.
	Timeout time.Duration
	// Dial, if set, opens faces in place of face.Dial, and judges their URIs.
	Dial DialFunc
	// HasArchive says that Dial may return an [Archive]. It is for this module's web folders.
	HasArchive bool
	// Warn, if set, is told what holds a fetch up without ending it, such as a source
	// that refuses connections. It may be called from any goroutine.
	Warn func(error)
}

// A DialFunc opens a face. It is called again after any error that matches
// neither flic.ErrInvalid nor flic.ErrVerify.
type DialFunc func(ctx context.Context, uri string) (face.Face, error)

// A Fetcher fetches packets of one wire. Start, Wait, Room, Cancel and Reject are for one
// goroutine at a time. Its other methods, and its Clients, may be used meanwhile.
type Fetcher struct {
	wire    icn.Wire
	timeout time.Duration
	warn    func(error)
	clock   clock
	ctx     context.Context // ends at Close
	stop    context.CancelCauseFunc
	conns   sync.WaitGroup

	hasArchive bool

	// These are shared with the conns.
	wake         chan struct{} // tells the driver that there is something to do
	readsInPlace atomic.Bool   // see inplace.go

	mu        sync.Mutex // guards the rest
	sources   []*source
	ranked    []*source // the same, nearest first
	fallbacks []*source // the last of sources; see fallback.go
	throttle  throttle

	own      *client      // of the Requests that Start is given
	returned []*Request   // by the last Wait
	clients  list[client] // those that wait for packets, in the order in which they may send
	driver   *client      // see driver.go; may be nil
	warnings []error      // that the driver has yet to pass on

	timer *time.Timer
	alarm time.Duration // the next time at which the driver has something to do
	// waited is a clock that runs only while a driver is in Wait. Timeouts go by it, so
	// that a slow caller does not pass for a dead source.
	waited    time.Duration
	steppedAt time.Duration // when waited was last brought up to date
	progress  time.Duration // the reading of waited at the last answer

	index   index
	history history
	// A request that is not in flight waits in one of these, in the retries of a source,
	// or among the fresh ones of its client.
	urgent, delayed list[Request]
	delayedUntil    time.Duration
	toMove          list[Sequence] // those that have answers in place

	buffers       buffers
	spareRequests spare.List[Request]
	spareRuns     spare.List[run]

	// Scratch space, which would otherwise escape to the heap.
	interest icn.Interest
	data     icn.Data
	name     icn.Name
	matched  []*Request
	messages [][]byte
	sums     []flic.Hash
}

// A clock tells the time since a Fetcher was made.
type clock struct{ epoch time.Time }

func (c clock) now() time.Duration { return time.Since(c.epoch) }

// New checks the options and starts to dial the sources. The end of ctx does not end the
// Fetcher, which works until it is closed.
func New(ctx context.Context, w icn.Wire, o Options) (*Fetcher, error) {
	if len(o.Via) == 0 {
		return nil, fail.GiveSource.For(fail.Invalid("there is no source to fetch from"))
	}
	if o.Timeout < 0 {
		return nil, fail.Invalid("the timeout %v is negative", o.Timeout)
	}
	if o.MaxRate < 0 {
		return nil, fail.Invalid("the limit on the rate is negative")
	}
	uris := slices.Concat(o.Via, o.Fallback)
	if o.Dial == nil {
		for _, uri := range uris {
			if err := face.CheckURI(uri); err != nil {
				return nil, err
			}
		}
		o.Dial = func(ctx context.Context, uri string) (face.Face, error) {
			return face.Dial(ctx, uri, face.DialOptions{Warn: o.Warn})
		}
	}
	f := &Fetcher{
		wire: w, timeout: cmp.Or(o.Timeout, DefaultTimeout), warn: o.Warn, clock: clock{time.Now()},
		wake: make(chan struct{}, 1), timer: time.NewTimer(never), delayedUntil: never,
		index: index{seed: maphash.MakeSeed(), chains: make(map[uint64]*Request)},
	}
	f.own, f.hasArchive = f.newClient(ClientOptions{}), o.HasArchive
	f.ctx, f.stop = context.WithCancelCause(context.WithoutCancel(ctx))
	f.throttle.rate = float64(o.MaxRate)
	for i, uri := range uris {
		if slices.Contains(uris[:i], uri) {
			continue
		}
		c := &conn{
			uri: uri, dial: o.Dial, clock: f.clock,
			wakeDriver: f.wake, readsInPlace: &f.readsInPlace,
			wakeSender: make(chan struct{}, 1), resume: make(chan batch, 1),
		}
		s := &source{id: len(f.sources), conn: c, control: congestion.New(false)}
		f.sources = append(f.sources, s)
		if i >= len(o.Via) {
			s.inReserve, c.needed = true, make(chan struct{}, 1)
			f.fallbacks = append(f.fallbacks, s)
		}
		f.conns.Go(func() { c.keepOpen(f.ctx) })
	}
	f.ranked = slices.Clone(f.sources)
	return f, nil
}

// Close closes the faces, and ends every Wait. Outstanding requests are the caller's again.
func (f *Fetcher) Close() error {
	f.stop(errClosed)
	f.conns.Wait()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.timer.Stop()
	for r := range f.own.outstanding.all {
		f.withdraw(r)
	}
	return nil
}

// Start asks for a packet. It never waits for the network: the Interest leaves during
// Wait, once a window has room.
func (f *Fetcher) Start(r *Request) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.reset(r, f.own)
	f.admit(r, f.waited)
	f.enqueue(r)
}

// Room returns how many more requests are worth starting now: enough to fill
// every window, and to refill them when the next answers come.
func (f *Fetcher) Room() int {
	room, _ := f.own.Room()
	return room
}

// Wait blocks until a request is done. It returns those that are, each with its Packet
// and Data or its Err. The slice is valid until the next Wait. With nothing outstanding
// it returns nil, nil. It fails if ctx ends, the Fetcher is closed, or no source can
// ever be used.
func (f *Fetcher) Wait(ctx context.Context) ([]*Request, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.await(ctx, f.own); err != nil || len(f.own.done) == 0 {
		return nil, err
	}
	clear(f.returned)
	f.own.done, f.returned = f.returned[:0], f.own.done
	return f.returned, nil
}

// Cancel withdraws r, which is the caller's again at once.
func (f *Fetcher) Cancel(r *Request) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if r.inOutstanding.listed() {
		f.withdraw(r)
	}
	f.own.done = slices.DeleteFunc(f.own.done, func(done *Request) bool { return done == r })
}

// Reject says that the answer to r, which Wait has returned and which has no
// Digest, is no good. The request is outstanding again, and is put to other
// sources first. Once each has been rejected a few times, or nothing else comes
// in time, it fails with an error that wraps why.
func (f *Fetcher) Reject(r *Request, why error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	s, now := r.answerer, f.clock.now()
	a := &r.attempts[s.id]
	key := f.index.key(f.wire.Hashed(r.Packet))
	if key != a.wrongKey {
		a.wrongKey, a.sameRejections = key, 0
	}
	a.sameRejections++
	a.rejections++
	r.rejection = why
	f.admit(r, f.waited)
	s.corrupt++
	s.fault(now, lying)
	f.retry(r, now)
}

// window returns how many Interests may be in flight, at all the sources in use.
func (f *Fetcher) window() (window int) {
	anyGood := f.anyGood()
	for _, s := range f.sources {
		if s.good() || !anyGood {
			window += s.control.Window()
		}
	}
	return window
}
