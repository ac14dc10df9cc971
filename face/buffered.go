package face

// A buffered face loses what arrives while its buffer is full. Those over UDP are.
// Package fetch looks for the method.
type buffered interface {
	Face
	// Buffer returns about how many bytes of packets can wait for Receive.
	Buffer() int
}

func (f *udpFace) Buffer() int    { return f.socket.Buffer() }
func (f *eitherFace) Buffer() int { return f.all[0].(buffered).Buffer() }
