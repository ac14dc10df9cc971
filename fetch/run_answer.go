package fetch

import (
	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/mould"
)

// continuesRun reports whether p, which has been parsed, is the packet that should
// come next in a Run, and takes it if so.
func (f *Fetcher) continuesRun(s *source, p *arrival) bool {
	sent := s.runs.oldest()
	if sent == nil || f.data.Type != icn.Blob || p.at < sent.packet.Sent {
		return false
	}
	run := s.runs.first()
	want := &run.Hashes[len(run.Answers)]
	if flic.Hash(f.digest(p, icn.SHA256)) != *want {
		return false
	}
	rtt := p.at - sent.packet.Sent
	s.delivered(p, sent.packet, false)
	s.overtake(sent.serial, rtt)
	if run.Segment.Set {
		s.bare = sent.bare
	}
	s.heard(p.at, rtt)
	f.index.ended(digestKey(want[:]))
	f.progress, f.advanced, p.inRun = f.waited, true, true

	run.Answers = append(run.Answers, Answer{p.bytes, f.data.Payload})
	s.runs.answered(1)
	return true
}

// takeAlike follows the packet of a loan that has just continued a Run. It takes those
// after it that differ only in their payloads and continue Runs too, up to limit bytes.
// It returns their size.
func (f *Fetcher) takeAlike(s *source, last []byte, limit int) (size int) {
	m, unhashed := mould.New(last, f.data.Payload), len(last)-len(f.wire.Hashed(last))
	for more := true; more; {
		var n int
		n, more = f.takeBurst(s, &m, unhashed, (limit-size)/len(last))
		size += n * len(last)
	}
	s.bytes += int64(size)
	return size
}

// takeBurst takes up to limit packets of the loan that fit m and answer the oldest burst,
// and accounts for them all at once. The hash of each leaves out its first unhashed bytes.
func (f *Fetcher) takeBurst(s *source, m *mould.Mould, unhashed, limit int) (n int, whole bool) {
	sent, run := s.runs.oldest(), s.runs.first()
	if sent == nil || s.loan.at < sent.packet.Sent {
		return 0, false
	}
	if other := s.flights.first(); other != nil && other.attempts[s.id].serial < sent.serial {
		return 0, false // its answer comes first, and those after it would be hashed in vain
	}
	before := len(run.Answers)
	packets, wanted := s.loan.packets, run.Hashes[before:run.burstEnd()]
	f.messages = f.messages[:0]
	for i := range min(len(packets), len(wanted), limit) {
		p := &packets[i]
		if p.Refused != 0 || p.Marked || !m.Fits(p.Bytes) {
			break
		}
		f.messages = append(f.messages, p.Bytes[unhashed:])
	}
	sums, answers := f.sumAll(), run.Answers[before:len(run.Hashes)]
	for ; n < len(sums) && sums[n] == wanted[n]; n++ {
		answers[n].Packet, answers[n].Payload = packets[n].Bytes, m.Field(packets[n].Bytes)
		f.index.ended(digestKey(wanted[n][:]))
	}
	run.Answers = run.Answers[:before+n]
	if n == 0 {
		return 0, false
	}
	newest := run.flight(before + n - 1)
	s.control.DeliveredAlso(s.loan.at, newest.packet, n)
	s.overtake(newest.serial, s.loan.at-newest.packet.Sent)
	s.packets, s.loan.packets = s.packets+int64(n), s.loan.packets[n:]
	s.faults, s.answers = max(0, s.faults-n), s.answers+n
	s.runs.answered(n)
	return n, n == len(wanted)
}
