package fetch

import (
	"time"

	"github.com/flic-icn/flic/fetch/internal/congestion"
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
	// Borrow lets an answer of type [icn.Blob] stay in the buffer of its face,
	// which saves a copy. The next Wait or Release moves it, unless Cancel or Start
	// has said that it is no longer wanted; until then that face receives nothing.
	// So the caller must be prompt, and keep no slice of Packet or Data past those
	// calls.
	Borrow bool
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

	state
}

// A Route is the part of an Interest that a name constructor fixes. Requests
// that share one also share what is learnt about its locators, and must be
// started from one goroutine.
type Route struct {
	// Locators are tried in turn, starting from the last that worked.
	Locators []icn.Name
	// KeyID and Flags go into the Interest as they are.
	KeyID, Flags []byte

	routeState
}

// state is the Fetcher's part of a Request.
type state struct {
	started time.Duration // on the clock of Fetcher.waited
	ticket  int64         // orders it among Requests and Runs that are yet to be sent
	age     node[Request] // in Fetcher.outstanding
	place   node[Request] // in a queue, unless in flight or a follower
	due     time.Duration // when it leaves Fetcher.held

	key        uint64   // see index
	prev, next *Request // others with that key
	// follower is set while an identical request does the asking.
	follower bool

	// While Packet is borrowed, the request's own is in buffer.
	borrowed bool
	buffer   []byte

	attempts []attempt // by source
	only     [1]attempt
	flying   int // attempts in flight
	sends    int
	// suspect is set once the name has drawn a wrong answer.
	suspect   bool
	refusedAt time.Duration // when a source first refused
	answerer  *source
	malformed error    // why a packet with the right hash did not parse
	misnamed  icn.Name // of the packet that keeps coming in place of the answer
	rejection error    // the last that Reject was given
}

// A flight is what must be remembered of an Interest until it is answered.
type flight struct {
	packet congestion.Packet
	serial int64 // its place among those of the source
	bare   bool  // it went without the digest
}

// An attempt is the history of one request at one source.
type attempt struct {
	flight                 // its last
	place    node[Request] // in source.flights
	first    time.Duration // when it was first sent
	previous time.Duration // and when last but one

	sends, losses, refusals, wrongs, rejections int

	reason icn.Reason // of the last refusal, unless something else came since
	// repeats counts the Interests in a row that drew the same wrong packet.
	repeats  int
	wrongKey uint64

	// verdicts counts the rejections in a row of the same packet.
	verdicts int

	// The locator in use is turn places after base.
	base, turn int
}

// owed returns how many of its Interests, bar the last, may yet be answered.
func (a *attempt) owed() int { return a.sends - 1 - a.refusals - a.wrongs - a.rejections }

// discredited reports whether the caller has rejected enough of its answers.
func (a *attempt) discredited() bool {
	return a.verdicts >= maxVerdicts || a.rejections >= maxRejections
}

// strikes weighs what speaks against asking this source again.
func (a *attempt) strikes() int {
	return a.losses + 2*(a.refusals+a.wrongs) + 4*a.rejections
}

type routeState struct {
	locator int // the last that worked
}

// choices returns the number of ways to steer the request: by each locator,
// and by its name alone if it has one.
func (r *Request) choices() int {
	if r.Route == nil {
		return 1
	}
	if len(r.Name) > 0 {
		return len(r.Route.Locators) + 1
	}
	return max(1, len(r.Route.Locators))
}

// locators returns what steers the next Interest of a.
func (r *Request) locators(a *attempt) []icn.Name {
	if a.base != r.Route.locator {
		a.base, a.turn = r.Route.locator, 0
	}
	if i := (a.base + a.turn) % r.choices(); i < len(r.Route.Locators) {
		return r.Route.Locators[i : i+1]
	}
	return nil
}

// allows reports whether s may be asked for r.
func (r *Request) allows(s *source) bool { return r.Source == "" || r.Source == s.link.uri }

// asksLike reports whether one Interest would do for both requests.
func (r *Request) asksLike(other *Request) bool {
	return !r.Digest.IsZero() && r.Digest.Type == other.Digest.Type && string(r.Digest.Sum) == string(other.Digest.Sum) &&
		r.Name.Equal(other.Name) && r.Route == other.Route && r.Probe == other.Probe && r.Urgent == other.Urgent && r.Source == other.Source
}
