package consumer

import "github.com/flic-icn/flic/fetch"

// Stats are the totals of an Object so far.
type Stats struct {
	// Delivered counts the bytes given to the caller, and Reused those of them
	// that came from a seed or an interrupted fetch, as they were or patched.
	Delivered, Reused int64
	// Stats count what the network has carried, in all and for each source.
	fetch.Stats
}

// Stats does not wait for a read in progress, and works after Close.
func (o *Object) Stats() Stats {
	return Stats{Delivered: o.delivered.Load(), Reused: o.reused.Load(), Stats: o.origin.Stats()}
}
