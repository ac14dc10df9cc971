package fetch

import (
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
)

// DefaultTimeout is the Timeout of the zero Options.
const DefaultTimeout = 10 * time.Second

const never = time.Duration(math.MaxInt64)

var errClosed = errors.New("the fetcher is closed")

// Options configure a Fetcher.
type Options struct {
	// Via lists the face URIs of the sources, which are all used at once.
	Via []string
	// Timeout is how long Wait goes without any answer before requests fail.
	Timeout time.Duration
	// Dial, if set, opens faces in place of face.Dial, and judges their URIs.
	Dial DialFunc
	// Warn, if set, is told what holds a fetch up without ending it, such as a source
	// that refuses connections. It may be called from any goroutine.
	Warn func(error)
}

// A DialFunc opens a face. It is called again after any error that matches
// neither flic.ErrInvalid nor flic.ErrVerify.
type DialFunc func(ctx context.Context, uri string) (face.Face, error)

// A Fetcher fetches packets of one wire. All its methods but Stats must be
// called from one goroutine.
type Fetcher struct {
	wire    icn.Wire
	timeout time.Duration
	warn    func(error)
	hasher  func([]flic.Hash, [][]byte) // see HashWith
	sources []*source
	ranked  []*source // the same, nearest first

	ctx   context.Context
	stop  context.CancelCauseFunc
	links sync.WaitGroup
	wake  chan struct{}
	// These two are shared with the links.
	hash    atomic.Uint32
	lending atomic.Bool

	clock clock
	timer *time.Timer
	alarm time.Duration // the next time at which there is something to do
	// waited is a clock that runs only inside Wait, and progress is its reading
	// at the last answer.
	waited, progress time.Duration

	index       index
	outstanding list[Request] // oldest first
	followers   int
	tickets     int64
	// A request that is not in flight waits in one of these, or in the retries
	// of a source.
	urgent, fresh, held list[Request]
	heldUntil           time.Duration
	done, returned      []*Request
	borrowers           []*Request // of those, the ones that were lent their answers
	advanced            bool       // a Run has had an answer during this Wait

	// Scratch space, which would otherwise escape to the heap.
	interest icn.Interest
	data     icn.Data
	arrival  arrival
	name     icn.Name
	messages [][]byte
	sums     []flic.Hash

	statsMu sync.Mutex
	stats   []SourceStats
}

// A clock tells the time since a Fetcher was made.
type clock struct{ epoch time.Time }

func (c clock) now() time.Duration { return time.Since(c.epoch) }

// New checks the options and starts to dial the sources. The Fetcher works
// until ctx ends, and must be closed.
func New(ctx context.Context, w icn.Wire, o Options) (*Fetcher, error) {
	if len(o.Via) == 0 {
		return nil, fail.GiveSource.For(fail.Invalid("there is no source to fetch from"))
	}
	if o.Timeout < 0 {
		return nil, fail.Invalid("the timeout %v is negative", o.Timeout)
	}
	if o.Timeout == 0 {
		o.Timeout = DefaultTimeout
	}
	if o.Dial == nil {
		for _, uri := range o.Via {
			if err := face.CheckURI(uri); err != nil {
				return nil, err
			}
		}
		o.Dial = func(ctx context.Context, uri string) (face.Face, error) {
			return face.Dial(ctx, uri, face.DialOptions{Warn: o.Warn})
		}
	}
	f := &Fetcher{
		wire: w, timeout: o.Timeout, warn: o.Warn, wake: make(chan struct{}, 1),
		clock: clock{time.Now()}, timer: time.NewTimer(never), heldUntil: never,
	}
	f.index.seed = maphash.MakeSeed()
	f.ctx, f.stop = context.WithCancelCause(ctx)
	for i, uri := range o.Via {
		if slices.Contains(o.Via[:i], uri) {
			continue
		}
		l := &link{
			uri: uri, wire: w, dial: o.Dial, clock: f.clock, hash: &f.hash, lending: &f.lending,
			wake: f.wake, kick: make(chan struct{}, 1), repaid: make(chan loan, 1),
		}
		f.sources = append(f.sources, &source{id: len(f.sources), link: l, control: congestion.New(false)})
		f.links.Go(func() { l.run(f.ctx) })
	}
	f.ranked = slices.Clone(f.sources)
	f.publishStats()
	return f, nil
}

// Close closes the faces. Outstanding requests and Runs are the caller's again.
func (f *Fetcher) Close() error {
	f.Release()
	f.stop(errClosed)
	f.links.Wait()
	f.timer.Stop()
	f.sources[0].runs = runs{}
	for r := f.outstanding.first(); r != nil; r = f.outstanding.first() {
		f.Cancel(r)
	}
	return nil
}

// Start asks for a packet. It never blocks: the Interest leaves during Wait,
// once a window has room.
func (f *Fetcher) Start(r *Request) {
	if f.begin(r, f.waited, f.nextTicket()) {
		f.enqueue(r)
	}
}

func (f *Fetcher) nextTicket() int64 {
	f.tickets++
	return f.tickets
}

// begin makes a new request outstanding, and reports whether it must be sent. If
// not, it follows another that asks the same.
func (f *Fetcher) begin(r *Request, started time.Duration, ticket int64) bool {
	r.giveBack()
	attempts := r.attempts
	r.state = state{}
	switch n := len(f.sources); {
	case n == 1:
		r.attempts = r.only[:]
	case n == len(attempts):
		clear(attempts)
		r.attempts = attempts
	default:
		r.attempts = make([]attempt, n)
	}
	if r.follower = f.admit(r); r.follower {
		f.followers++
	}
	r.started, r.ticket = started, ticket
	return !r.follower
}

// admit makes r outstanding, and reports whether another request asks the same.
func (f *Fetcher) admit(r *Request) (twin bool) {
	r.giveBack()
	r.Packet, r.Err, r.started = r.Packet[:0], nil, f.waited
	f.expect(r.Digest.Type)
	f.outstanding.push(&r.age, r)
	return f.index.add(r)
}

// expect tells the links which hash, if any, answers will need.
func (f *Fetcher) expect(t icn.HashType) {
	if t != 0 && uint32(t) != f.hash.Load() {
		f.hash.Store(uint32(t))
	}
}

func (f *Fetcher) enqueue(r *Request) {
	switch {
	case r.Source != "":
		f.retry(r, f.clock.now()) // which queues it at that source
	case r.Urgent:
		f.urgent.push(&r.place, r)
	default:
		f.fresh.push(&r.place, r)
	}
}

// Window returns how many Interests may be in flight, at all the sources in use.
func (f *Fetcher) Window() (window int) {
	anyGood := f.anyGood()
	for _, s := range f.sources {
		if s.good() || !anyGood {
			window += s.control.Window()
		}
	}
	return window
}

// Room returns how many more requests are worth starting now: enough to fill
// every window, and to refill them when the next batch of answers comes.
func (f *Fetcher) Room() int {
	window := f.Window()
	return max(0, window+max(64, min(window, 256), window/4)-(f.outstanding.len-f.followers+f.sources[0].runs.packets))
}

// Cancel withdraws r, which is the caller's again at once. If it is the caller's
// already, it only loses an answer that it has borrowed.
func (f *Fetcher) Cancel(r *Request) {
	if r.giveBack(); r.age.listed() {
		f.withdraw(r)
	} else if i := slices.Index(f.done, r); i >= 0 {
		f.done = slices.Delete(f.done, i, i+1)
	}
}

// withdraw undoes admit, and takes r out of every queue and window.
func (f *Fetcher) withdraw(r *Request) {
	r.age.remove()
	r.place.remove()
	for i := 0; r.flying > 0; i++ {
		if r.attempts[i].place.listed() {
			f.sources[i].abandon(r)
		}
	}
	f.index.remember(r)
	if successor := f.index.remove(r); successor != nil {
		successor.follower = false
		f.followers--
		f.enqueue(successor)
	}
	if r.follower {
		r.follower = false
		f.followers--
	}
}

// finish hands r back at the end of this Wait.
func (f *Fetcher) finish(r *Request, err error) {
	f.withdraw(r)
	if r.Err = err; err != nil {
		r.Packet, r.Data = r.Packet[:0], icn.Data{}
	}
	f.done = append(f.done, r)
}

// Reject says that the answer to r, which Wait has returned and which has no
// Digest, is no good. The request is outstanding again, and is put to other
// sources first. Once each has been rejected a few times, or nothing else comes
// in time, it fails with an error that wraps why.
func (f *Fetcher) Reject(r *Request, why error) {
	s, now := r.answerer, f.clock.now()
	a := &r.attempts[s.id]
	if key := f.index.key(f.wire.Hashed(r.Packet)); key != a.wrongKey {
		a.wrongKey, a.verdicts = key, 0
	}
	a.verdicts++
	a.rejections++
	r.rejection = why
	f.admit(r)
	s.corrupt++
	f.fault(s, now, lying)
	f.retry(r, now)
}

// Wait blocks until a request is done or a Run has more Answers. It returns the
// requests that are done, each with its Packet and Data or its Err. The slice is
// valid until the next Wait. With nothing outstanding it returns nil, nil. An error
// is the cause of a context's end, or says that no source can ever be used.
func (f *Fetcher) Wait(ctx context.Context) ([]*Request, error) {
	for last := f.clock.now(); ; {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if f.ctx.Err() != nil {
			return nil, context.Cause(f.ctx)
		}
		running := f.sources[0].runs.len > 0
		if f.index.borrowers == 0 && !running {
			f.Release()
		} else {
			f.lending.Store(true)
		}
		if f.outstanding.len == 0 && len(f.done) == 0 && !running {
			return nil, nil
		}
		// The time is read first, so that nothing counts as overdue whose answer
		// is waiting. No sleep is longer than maxSleep: the rest is time that the
		// process spent stopped.
		now := f.clock.now()
		f.waited += min(now-last, 2*maxSleep)
		last, f.alarm = now, now+maxSleep
		f.reclaim(now)
		for _, s := range f.sources {
			f.collect(s, now)
		}
		for _, s := range f.sources {
			if s.loan.packets != nil {
				f.alarm = now // to go on with it, or to repay it
			}
			if len(s.loan.packets) == 0 {
				f.detectLoss(s, now)
			}
		}
		f.expire(now)
		f.dispatch(f.clock.now())
		f.publishStats()
		if f.hasNews() {
			clear(f.returned)
			f.done, f.returned, f.advanced = f.returned[:0], f.done, false
			return f.returned, nil
		}
		if err := f.unusable(); err != nil {
			return nil, err
		}
		f.timer.Reset(f.alarm - f.clock.now())
		select {
		case <-f.wake:
		case <-f.timer.C:
		case <-ctx.Done():
		case <-f.ctx.Done():
		}
	}
}

// hasNews reports whether Wait is about to return.
func (f *Fetcher) hasNews() bool { return len(f.done) > 0 || f.advanced }

const maxSleep = 500 * time.Millisecond

// reached reports whether it is t yet, and otherwise has Wait wake by then.
func (f *Fetcher) reached(t, now time.Duration) bool {
	if t > now {
		f.alarm = min(f.alarm, t)
	}
	return t <= now
}
