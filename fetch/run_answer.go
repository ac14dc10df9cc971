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
// after it that differ only in their payloads and answer one burst, up to limit bytes,
// and accounts for them all at once. It returns their size.
func (f *Fetcher) takeAlike(s *source, last []byte, limit int) int {
	sent, run := s.runs.oldest(), s.runs.first()
	if sent == nil || len(run.Answers) == 0 || s.loan.at < sent.packet.Sent {
		return 0
	}
	before, m := len(run.Answers), mould.New(last, f.data.Payload)
	unhashed := len(last) - len(f.wire.Hashed(last))
	packets, wanted := s.loan.packets, run.Hashes[before:run.burstEnd()]
	f.messages = f.messages[:0]
	for i := range min(len(packets), len(wanted), limit/len(last)) {
		p := &packets[i]
		if p.Refused != 0 || p.Marked || !m.Fits(p.Bytes) {
			break
		}
		f.messages = append(f.messages, p.Bytes[unhashed:])
	}
	sums, answers := f.sumAll(), run.Answers[before:len(run.Hashes)]
	n := 0
	for ; n < len(sums) && sums[n] == wanted[n]; n++ {
		answers[n].Packet, answers[n].Payload = packets[n].Bytes, m.Field(packets[n].Bytes)
		f.index.ended(digestKey(wanted[n][:]))
	}
	run.Answers = run.Answers[:before+n]
	if n == 0 {
		return 0
	}
	newest, size := run.flight(before+n-1), n*len(last)
	s.control.DeliveredAlso(s.loan.at, newest.packet, n)
	s.overtake(newest.serial, s.loan.at-newest.packet.Sent)
	s.packets, s.bytes, s.loan.packets = s.packets+int64(n), s.bytes+int64(size), s.loan.packets[n:]
	s.faults, s.answers = max(0, s.faults-n), s.answers+n
	s.runs.answered(n)
	return size
}
