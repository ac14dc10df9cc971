package consumer

import "github.com/flic-icn/flic/fetch"

// Stats are the totals of an Object so far.
type Stats struct {
	// Delivered counts the bytes given to the caller, and Reused those of them
	// that came from a seed or an interrupted fetch, as they were or patched.
	Delivered, Reused int64
	// PacketsReceived and BytesReceived count whole packets, wanted or not.
	PacketsReceived, BytesReceived int64
	// Retransmissions counts the Interests that were sent again.
	Retransmissions int64
	// Sources are in the order of Options.Via.
	Sources []SourceStats
}

// SourceStats describe one face, in the fields of [fetch.SourceStats].
type SourceStats fetch.SourceStats

// Stats does not wait for a read in progress, and works after Close.
func (o *Object) Stats() Stats {
	f := o.sources.Stats()
	o.bulk.addStats(&f)
	stats := Stats{
		Delivered: o.delivered.Load(), Reused: o.reused.Load(),
		PacketsReceived: f.PacketsReceived, BytesReceived: f.BytesReceived, Retransmissions: f.Retransmissions,
	}
	for _, s := range f.Sources {
		stats.Sources = append(stats.Sources, SourceStats(s))
	}
	return stats
}
