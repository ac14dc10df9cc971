package fetch

import (
	"time"

	"github.com/flic-icn/flic/icn"
)

// A Request asks for one Data packet. The caller owns it, except from
// Fetcher.Start until Fetcher.Wait returns it or Fetcher.Cancel is called. A
// Request may be used again, and then reuses the buffer of its Packet.
type Request struct {
	// Name is the name to ask for; it is empty for a nameless packet.
	Name icn.Name
	// Digest, if set, is the only thing that an answer is judged by. Without
	// it the answer is the first Data whose name matches.
	Digest icn.Digest
	// Unique says that Name stands for this packet alone, so that the Interest
	// may go without the digest until a wrong answer comes.
	Unique bool
	// Route holds what the Interest has in common with others. It may be nil.
	Route *Route
	// CanBePrefix and MustBeFresh are NDN's selectors.
	CanBePrefix, MustBeFresh bool
	// Urgent requests are sent before others that wait.
	Urgent bool
	// Probe says that the name may well not exist, so that the request fails
	// soon after every source has refused it. Other requests outlast refusals,
	// which a restarting forwarder sends too, until the fetcher's timeout.
	Probe bool
	// Source, if set, is the one URI of Options.Via to ask, and to take an answer
	// from. A Probe then fails as soon as that source cannot be reached.
	Source string
	// Label, if set, is what errors call the packet, in place of its name.
	Label string
	// Owner is the caller's.
	Owner any

	// Packet is the answer, and Data its parsed form.
	Packet []byte
	Data   icn.Data
	// From is the URI of the source that answered.
	From string
	// Err says why there is no answer. It matches flic.ErrNotFound or
	// flic.ErrVerify. Unless every source has shown that it is running and lacks
	// the packet, the former comes with flic.ErrSourceFailed or flic.ErrNoAnswer.
	Err error

	requestState
}

// A Route is the part of an Interest that a name constructor fixes. Requests
// that share one also share what is learnt about its locators, and must belong
// to one Fetcher.
type Route struct {
	// Locators are tried in turn, starting from the last that worked.
	Locators []icn.Name
	// KeyID and Flags go into the Interest as they are.
	KeyID, Flags []byte

	locator int // the last that worked
}

// requestState is the Fetcher's part of a Request.
type requestState struct {
	client *client
	// If sequence is set, the Request is the Fetcher's own, and gets the packet at position.
	sequence *Sequence
	position int

	started       time.Duration // from when its timeout runs, on the clock of Fetcher.waited
	inOutstanding node[Request] // see client.outstanding
	inQueue       node[Request] // wherever it waits to be sent
	due           time.Duration // when it leaves Fetcher.delayed

	key  uint64   // see index
	next *Request // an older one with that key

	attempts []attempt // by source
	flying   int       // how many of the attempts are in flight
	sends    int
	// suspect is set once the name has drawn a wrong answer.
	suspect   bool
	fallsBack bool          // it may go to a fallback that is in reserve
	refusedAt time.Duration // when a source first refused
	answerer  *source
	malformed error    // why a packet with the right hash did not parse
	misnamed  icn.Name // of the packet that keeps coming in place of the answer
	rejection error    // the last that Reject was given
}

// allows reports whether s may be asked for r.
func (r *Request) allows(s *source) bool { return r.Source == "" || r.Source == s.conn.uri }

// reset makes r a request of c's that has never been sent.
func (f *Fetcher) reset(r *Request, c *client) {
	attempts := r.attempts
	r.requestState = requestState{client: c}
	r.attempts = append(attempts[:0], make([]attempt, len(f.sources))...)
}

// admit makes r outstanding.
func (f *Fetcher) admit(r *Request, started time.Duration) {
	r.Packet, r.Err, r.started = r.Packet[:0], nil, started
	f.clients.include(&r.client.active, r.client)
	r.client.outstanding.push(&r.inOutstanding, r)
	f.index.add(r)
}

// enqueue has r sent once a window has room.
func (f *Fetcher) enqueue(r *Request) {
	switch {
	case r.Source != "":
		f.retry(r, f.clock.now()) // which queues it at that source
	case r.Urgent:
		f.urgent.push(&r.inQueue, r)
	default:
		r.client.fresh.push(&r.inQueue, r)
	}
}

// withdraw undoes admit, and takes r out of every queue and window.
func (f *Fetcher) withdraw(r *Request) {
	r.inOutstanding.remove()
	r.inQueue.remove()
	for i := 0; r.flying > 0; i++ {
		if r.attempts[i].flying() {
			f.sources[i].abandon(r)
		}
	}
	f.history.remember(r, f.sources)
	f.index.remove(r)
}

// succeed ends r with the packet p, which has just been parsed into f.data.
func (f *Fetcher) succeed(r *Request, p *arrival) {
	f.withdraw(r)
	f.progress, r.client.progress = f.waited, f.waited
	if r.sequence != nil {
		f.answer(r.sequence, r.position, p)
		f.spareRequests.Put(r)
		return
	}
	r.Packet = copyPacket(r.Packet, p.bytes)
	r.Err = f.wire.ParseData(r.Packet, &r.Data)
	f.own.tell()
	f.own.done = append(f.own.done, r)
}

// giveUp ends r with an error.
func (f *Fetcher) giveUp(r *Request, err error) {
	f.withdraw(r)
	if r.sequence != nil {
		r.sequence.answers[r.position] = Answer{Err: err, state: kept}
		r.sequence.advance()
		f.spareRequests.Put(r)
		return
	}
	r.Data, r.Err = icn.Data{}, err
	f.own.tell()
	f.own.done = append(f.own.done, r)
}
