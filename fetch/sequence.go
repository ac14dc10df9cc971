package fetch

import (
	"context"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
)

// A Client gets packets by their digests, in the order asked for. It is the whole seam
// between a Fetcher and this module's walk over a collection, and is exported for that.
// Which source answers, how losses are repaired and where a packet's bytes lie are all
// hidden behind it.
//
// A Client is for one goroutine at a time. It needs no closing: once it has dropped
// each Sequence and paused, nothing is left of it.
type Client interface {
	// Room returns how many more packets are worth asking for now, and how many the
	// sources can have in flight. Clients that all want more get equal shares. It is
	// only advice: a caller may always ask for what it needs in order to go on.
	Room() (room, window int)

	// Ask asks for the packets of a Sequence. It never waits for the network. Until Drop,
	// the caller may change only the Sequence's Used, and nothing that it refers to.
	Ask(*Sequence)

	// Wait blocks until some Sequences have more Answers, and returns those. The slice is
	// valid until the next Wait. With nothing left to answer it returns nil, nil.
	//
	// A packet that cannot be had gets an Answer with an Err, at the latest when the
	// Client has had no answer for the Fetcher's timeout. Wait itself fails only if ctx
	// ends, the Fetcher is closed, or no source can ever be used.
	Wait(ctx context.Context) ([]*Sequence, error)

	// Drop withdraws what is left of a Sequence, and takes back the memory of its
	// Answers. The Sequence is then the caller's, and may be used again.
	Drop(*Sequence)

	// Pause says that the caller will not be back in Wait at once. A Client that is
	// Prompt must call it before anything that may be slow, and when it has finished.
	Pause()
}

// ClientOptions say what a caller can do to make its Client faster. The zero value works.
type ClientOptions struct {
	// Prompt promises that the caller follows each Wait, within milliseconds, with
	// another Wait or a Pause. Meanwhile the faces and the other Clients may stand still.
	Prompt bool
	// Hash, if set, must set sums[i] to the SHA-256 of messages[i]. It is called inside
	// this Client's Wait, so a caller can hash data of its own in the same pass.
	Hash func(sums []flic.Hash, messages [][]byte)
}

// A Sequence is packets that are asked for together, and answered in order.
type Sequence struct {
	// Digests are those of the packets.
	Digests []icn.Digest
	// Name is what each packet is asked for by. It is empty if they are nameless.
	Name icn.Name
	// Segment, if set, numbers the first packet, and the others follow on. Each is then
	// asked for by Name and a component of SegmentType that holds its number.
	Segment     icn.Number
	SegmentType uint64
	// Segments, if not empty, holds the number of each packet, which then need not follow on.
	Segments []uint64
	// Route and Probe are as in a Request.
	Route *Route
	Probe bool
	// Urgent has it sent before the Client's other Sequences.
	Urgent bool
	// Position is that of the first packet, and the others follow it. Only an Archive needs it.
	Position Position
	// Owner is the caller's.
	Owner any

	// Answers grows during Wait, by one for each of Digests in turn.
	Answers []Answer
	// Used is how many Answers the caller has finished with, and will not look at again.
	// Ask sets it to 0. To count an Answer before the next Wait or Pause may save a copy.
	Used int

	sequenceState
}

// An Answer is a packet that matches its digest, or else an error. Wait and Pause may
// move a packet and point its Answer at the new place, so a caller must not keep a
// slice of one across those calls.
type Answer struct {
	Packet, Payload []byte
	Type            icn.ContentType
	// Err is as in a Request.
	Err error

	state   answerState
	request *Request // that is getting the packet, if any
}

type answerState uint8

const (
	missing answerState = iota
	inPlace             // the packet lies in the buffer of a face or a conn
	kept                // it has a buffer of its own, or there is an error
)

// sequenceState is the Fetcher's part of a Sequence.
type sequenceState struct {
	client  *client
	started time.Duration // on the clock of Fetcher.waited
	fitsRun bool          // its packets may be asked for in runs

	// answers has one entry for each digest. They are filled in in any order, also on
	// the goroutines of other clients. Answers is the part that Wait has handed out.
	answers []Answer
	// The buffers of the first freed answers have been taken back. The first answered
	// have all come. The first begun have been given to a run or a Request.
	freed, answered, begun int

	inUnsent, inNews, inMoves node[Sequence] // see client.unsent, client.news and Fetcher.toMove
}

// AppendName appends the name by which packet i is asked for.
func (q *Sequence) AppendName(dst icn.Name, w icn.Wire, i int) icn.Name {
	dst = append(dst, q.Name...)
	if !q.Segment.Set {
		return dst
	}
	number := q.Segment.Value + uint64(i)
	if len(q.Segments) > 0 {
		number = q.Segments[i]
	}
	return w.Profile().TLV.AppendUint(dst, q.SegmentType, number)
}
