package fetch

import (
	"context"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/sha256x2"
)

// A link copies and hashes what it receives, so that it can go on whatever the
// caller is doing. While there are requests that Borrow, it lends its face's
// buffers instead, and receives no more until it has them back. The packets are
// then read once, by the goroutine that uses them, while they are in its cache. If
// the face has more by then, that goroutine takes it without waking the link's.

const (
	// maxPart is how many bytes of a loan one Wait deals with, so that they are
	// still in the cache when the caller gets them.
	maxPart = 256 << 10
	// longLoan is a time for which a loan may be taken to have hidden answers.
	longLoan = minProbe / 2
)

// A loan is packets that lie in the buffers of a face.
type loan struct {
	packets []face.Packet // that are yet to be dealt with; nil if there is no loan
	at      time.Duration // when they were read
	face    nonblocking   // or nil
}

// lend offers packets to the Fetcher, if it is borrowing, and waits until it has
// done with them. It returns what the link must still copy, which after a renewal
// is from a later batch than the one offered.
func (l *link) lend(ctx context.Context, offer loan) loan {
	l.mu.Lock()
	lending := l.lending.Load()
	if lending {
		l.loan = offer
		l.heard()
	}
	l.mu.Unlock()
	if !lending {
		return offer
	}
	signal(l.wake)
	select {
	case rest := <-l.repaid:
		return rest
	case <-ctx.Done():
		return loan{}
	}
}

// takeLoan returns what the link is offering, if anything.
func (l *link) takeLoan() (offer loan) {
	l.mu.Lock()
	defer l.mu.Unlock()
	offer, l.loan = l.loan, loan{}
	return offer
}

// renew replaces a loan that has been dealt with by what its face has ready, if
// the Fetcher is still borrowing, and reports whether there was any.
func (s *source) renew() bool {
	if s.loan.face != nil && s.link.lending.Load() {
		if packets := s.loan.face.Poll(); len(packets) > 0 {
			s.loan.packets, s.loan.at = packets, s.link.clock.now()
			return true
		}
	}
	return false
}

// repay lets the link of s receive again.
func (s *source) repay(now time.Duration) {
	if s.loan.packets == nil {
		return
	}
	if now-s.loan.at > longLoan {
		s.probedAt = now // the silence since then was not the source's
	}
	s.link.repaid <- s.loan
	s.loan = loan{}
}

// askAhead refills a socket's buffer that is too small for the window, as soon as
// it has been read. Otherwise the source would be idle while the loan is hashed.
func (f *Fetcher) askAhead(s *source) {
	if n := s.control.Ahead(len(s.loan.packets)); n > 0 && s.status.up && s.good() {
		s.credit = max(s.credit, n)
		f.fill(s, f.clock.now(), true)
		s.post()
	}
}

// collectLoan deals with the next part of what s has lent.
func (f *Fetcher) collectLoan(s *source) {
	f.askAhead(s)
	p := &f.arrival
	// Unless the caller has something to hash beside them, they go beside each other.
	inPairs := f.hasher == nil && icn.HashType(f.hash.Load()) == icn.SHA256
	var second flic.Hash
	for size, odd := 0, false; len(s.loan.packets) > 0 && size < maxPart; size += len(p.bytes) {
		packet := &s.loan.packets[0]
		p.bytes, p.at, p.refused, p.marked, p.hash, p.lent = packet.Bytes, s.loan.at, packet.Refused, packet.Marked, 0, true
		s.loan.packets = s.loan.packets[1:]
		switch sum := (*flic.Hash)(p.sum[:]); {
		case odd:
			*sum, p.hash, odd = second, icn.SHA256, false
		case inPairs && len(s.loan.packets) > 0:
			*sum, second = sha256x2.SumTwo(f.wire.Hashed(p.bytes), f.wire.Hashed(s.loan.packets[0].Bytes))
			p.hash, odd = icn.SHA256, true
		}
		p.inRun = false
		if f.arrived(s, p); p.inRun && !odd {
			size += f.takeAlike(s, packet.Bytes, maxPart-size)
		}
	}
}

// reclaim copies the answers that are still borrowed, and renews or repays the loans that
// have been dealt with.
func (f *Fetcher) reclaim(now time.Duration) {
	for _, r := range f.borrowers {
		if r.borrowed {
			f.keep(r, r.Packet)
		}
	}
	f.borrowers = f.borrowers[:0]
	for _, s := range f.sources {
		if len(s.loan.packets) == 0 && !s.renew() {
			s.repay(now)
		}
	}
}

// keep gives r a copy of its answer.
func (f *Fetcher) keep(r *Request, packet []byte) {
	if r.giveBack(); cap(r.Packet) < len(packet) {
		r.Packet = make([]byte, 0, roomFor(len(packet)))
	}
	r.Packet = append(r.Packet[:0], packet...)
	r.Err = f.wire.ParseData(r.Packet, &r.Data)
}

// giveBack leaves r with its own buffer in place of one that it has borrowed.
func (r *Request) giveBack() {
	if r.borrowed {
		r.Packet, r.buffer, r.borrowed = r.buffer[:0], nil, false
	}
}

// Release moves every borrowed answer into the buffer of its request, and lets
// the faces go on receiving. A caller that borrows must call it before it does
// anything slow other than Wait.
func (f *Fetcher) Release() {
	if !f.lending.Swap(false) {
		return
	}
	now := f.clock.now()
	f.reclaim(now)
	for _, s := range f.sources {
		if s.loan.packets == nil {
			s.loan = s.link.takeLoan()
		}
		s.repay(now)
	}
}
