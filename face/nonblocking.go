package face

// A nonblocking face is one that package fetch can use without waking a goroutine, as
// these calls never wait for the peer. Dialled UDP faces are.
type nonblocking interface {
	// Poll stands for a call of Receive, but returns nothing rather than wait. It
	// leaves any error for the next Receive.
	Poll() []Packet
	// TrySend stands for a call of Send. If it returns false, the caller must give
	// the batch to Send, which waits or reports the error.
	TrySend([]Packet) bool
}

func (f *udpFace) Poll() []Packet { return f.read(false) }

func (f *udpFace) TrySend(batch []Packet) bool { return f.Send(batch) == nil }

func (f *eitherFace) Poll() []Packet {
	if chosen := f.chosen.Load(); chosen != nil {
		return (*chosen).(nonblocking).Poll()
	}
	return nil
}

func (f *eitherFace) TrySend(batch []Packet) bool {
	chosen := f.chosen.Load()
	return chosen != nil && (*chosen).(nonblocking).TrySend(batch)
}
