package fetch

import (
	"github.com/flic-icn/flic/internal/icn"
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
	// Owner is the caller's.
	Owner any

	// Packet is the answer, and Data its parsed form.
	Packet []byte
	Data   icn.Data
	// Err says why there is no answer. It matches flic.ErrNotFound or
	// flic.ErrVerify.
	Err error

	state
}

// A Route is the part of an Interest that a name constructor fixes. Requests
// that share one also share what is learnt about its locators.
type Route struct {
	// Locators are tried in turn, starting from the last that worked.
	Locators []icn.Name
	// KeyID and Flags go into the Interest as they are.
	KeyID, Flags []byte

	routeState
}

type state struct{}

type routeState struct{}
