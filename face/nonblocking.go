package face

// A nonblocking face is one that package fetch can use without waking a goroutine, as
// these calls never wait for the peer. Dialled UDP faces are, and on Linux so are
// those of TCP and Unix sockets. Others may offer the methods, and do nothing.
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

func (f *streamFace) Poll() []Packet {
	if batch := f.next(); len(batch) > 0 || f.err != nil || f.socket == nil {
		return batch
	}
	f.fill(false)
	return f.next()
}

func (f *streamFace) TrySend(batch []Packet) bool {
	if f.socket == nil || len(batch) == 0 || !f.sending.TryLock() {
		return false
	}
	f.encoder.encode(batch, framing{})
	flat := f.flatten()
	f.encoder.reset()
	f.pieces = append(f.pieces[:0], flat)
	f.unsent = f.pieces
	_ = f.socket.write(&f.unsent, false)                    // the next Send meets the same error
	if len(f.unsent) > 0 && len(f.unsent[0]) == len(flat) { // nothing went
		f.sending.Unlock()
		return false
	}
	f.counters.sent(batch)
	if len(f.unsent) == 0 {
		f.sending.Unlock()
		return true
	}
	// The rest must go before any other frame, so the goroutine keeps the lock.
	// Close waits for it.
	go func() {
		defer f.sending.Unlock()
		_ = f.socket.write(&f.unsent, true) // as above
	}()
	return true
}
