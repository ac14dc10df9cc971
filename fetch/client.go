package fetch

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/flic-icn/flic/icn"
)

// A client is one caller's part of a Fetcher. Each Client is one, and the Fetcher has one
// for the Requests that Start is given. The Fetcher's mutex guards it.
type client struct {
	ClientOptions
	fetcher *Fetcher
	active  node[client]  // in Fetcher.clients
	waiting bool          // it is in Wait
	wake    chan struct{} // told when it has news, or may become the driver

	outstanding list[Request] // oldest first
	// withoutRequest counts the packets of its Sequences that are unsent or in runs.
	withoutRequest int
	// progress is when it last had an answer, on the clock of Fetcher.waited.
	progress time.Duration

	// These wait for room in a window.
	fresh          list[Request]
	urgent, unsent list[Sequence]

	// These are what the next Wait returns.
	done []*Request
	news list[Sequence]

	returned []*Sequence // by the last Wait
}

// NewClient returns a Client that shares f with all its others.
func (f *Fetcher) NewClient(o ClientOptions) Client { return f.newClient(o) }

func (f *Fetcher) newClient(o ClientOptions) *client {
	return &client{ClientOptions: o, fetcher: f, wake: make(chan struct{}, 1)}
}

// pending returns how many packets c has asked for that have not come.
func (c *client) pending() int { return c.outstanding.len + c.withoutRequest }

func (c *client) hasNews() bool { return len(c.done) > 0 || c.news.len > 0 }

func (c *client) hasUnsent() bool { return c.fresh.len > 0 || c.nextUnsent() != nil }

// nextUnsent returns the Sequence that is to be sent next, or nil.
func (c *client) nextUnsent() *Sequence { return cmp.Or(c.urgent.first(), c.unsent.first()) }

// tell wakes c, which is about to have news, unless it is running or has been told.
func (c *client) tell() {
	if c != c.fetcher.driver && !c.hasNews() {
		signal(c.wake)
	}
}

// Room offers enough to fill every window, and to refill them when the next answers come.
// A client may have what the others leave of that, and at least an equal share.
func (c *client) Room() (room, window int) {
	f := c.fetcher
	f.mu.Lock()
	defer f.mu.Unlock()
	window = f.window()
	total := window + max(64, min(window, 256), window/4)
	sharers, left := 1, total
	for other := range f.clients.all {
		if other != c && other.pending() > 0 {
			sharers++
			left -= other.pending()
		}
	}
	return max(0, max(left, total/sharers)-c.pending()), window
}

func (c *client) Ask(q *Sequence) {
	f, count := c.fetcher, len(q.Digests)
	answers := append(q.answers[:0], make([]Answer, count)...)
	fitsRun := !q.Probe && !slices.ContainsFunc(q.Digests, func(d icn.Digest) bool { return d.Type != icn.SHA256 })
	q.Answers, q.Used = nil, 0

	f.mu.Lock()
	defer f.mu.Unlock()
	q.sequenceState = sequenceState{client: c, started: f.waited, fitsRun: fitsRun, answers: answers}
	if count == 0 {
		return
	}
	f.clients.include(&c.active, c)
	c.withoutRequest += count
	if q.Urgent {
		c.urgent.push(&q.inUnsent, q)
	} else {
		c.unsent.push(&q.inUnsent, q)
	}
}

func (c *client) Wait(ctx context.Context) ([]*Sequence, error) {
	f := c.fetcher
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, q := range c.returned {
		if q.client == c {
			f.freeUsed(q)
		}
	}
	c.returned = c.returned[:0]
	if err := f.await(ctx, c); err != nil || c.news.len == 0 {
		return nil, err
	}
	for q := range c.news.all {
		q.inNews.remove()
		q.Answers = q.answers[:q.answered:q.answered]
		c.returned = append(c.returned, q)
	}
	return c.returned, nil
}

func (c *client) Drop(q *Sequence) {
	f := c.fetcher
	f.mu.Lock()
	defer f.mu.Unlock()
	c.withoutRequest -= len(q.answers) - q.begun
	if q.answered < q.begun {
		f.splitRuns(f.sources[0]) // so that each packet in flight has a Request to withdraw
	}
	for i := q.freed; i < q.begun; i++ {
		f.free(&q.answers[i])
	}
	q.inUnsent.remove()
	q.inNews.remove()
	q.inMoves.remove()
	q.Answers, q.sequenceState = nil, sequenceState{answers: q.answers[:0]}
}

func (c *client) Pause() {
	f := c.fetcher
	f.mu.Lock()
	defer f.mu.Unlock()
	f.stepDown(c)
	signal(f.wake) // another driver may now have more to send, or more room
}

// freeUsed takes back the buffers of the answers that the caller has finished with. It
// must be called on that caller's goroutine.
func (f *Fetcher) freeUsed(q *Sequence) {
	for ; q.freed < q.Used; q.freed++ {
		f.free(&q.answers[q.freed])
	}
}

// free takes back an answer's buffer, or withdraws the request for it.
func (f *Fetcher) free(a *Answer) {
	if a.state == kept {
		f.buffers.put(a.Packet)
	} else if a.request != nil {
		f.withdraw(a.request)
		f.spareRequests.Put(a.request)
	}
}

// begin marks the next n packets of q as given to a run or a Request.
func (q *Sequence) begin(n int) {
	q.begun += n
	if q.begun == len(q.answers) {
		q.inUnsent.remove()
	}
}

// nextRequest returns an outstanding Request for the first unsent packet of q.
func (f *Fetcher) nextRequest(q *Sequence) *Request {
	q.begin(1)
	return f.requestFor(q, q.begun-1, q.started)
}

// requestFor returns an outstanding Request for packet i of q.
func (f *Fetcher) requestFor(q *Sequence, i int, started time.Duration) *Request {
	r := f.spareRequests.Get()
	r.Name, r.Digest, r.Route = q.AppendName(r.Name[:0], f.wire, i), q.Digests[i], q.Route
	// The name of a probe is a guess, and may belong to another packet.
	r.Unique, r.Probe = q.Segment.Set && !q.Probe, q.Probe
	f.reset(r, q.client)
	r.sequence, r.position = q, i
	q.answers[i].request = r
	q.client.withoutRequest--
	f.admit(r, started)
	return r
}

// answer makes p, which has just been parsed into f.data, answer i of q.
func (f *Fetcher) answer(q *Sequence, i int, p *arrival) {
	q.answers[i] = Answer{Packet: p.bytes, Payload: f.data.Payload, Type: f.data.Type, state: inPlace}
	f.toMove.include(&q.inMoves, q)
	q.advance()
}

// advance gives the client the answers that no longer have a gap before them.
func (q *Sequence) advance() {
	before := q.answered
	for q.answered < q.begun && q.answers[q.answered].state != missing {
		q.answered++
	}
	if q.answered > before {
		q.client.tell()
		q.client.news.include(&q.inNews, q)
	}
}
