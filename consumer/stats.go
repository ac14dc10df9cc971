package consumer

import "time"

// Stats are the totals of an Object so far.
type Stats struct {
	// Delivered counts the bytes given to the caller, and Reused those of them
	// that came from a seed or an interrupted fetch.
	Delivered, Reused int64
	// PacketsReceived and BytesReceived count whole packets, wanted or not.
	PacketsReceived, BytesReceived int64
	// Retransmissions counts the Interests that were sent again.
	Retransmissions int64
	// Sources are in the order of Options.Via.
	Sources []SourceStats
}

// SourceStats describe one face.
type SourceStats struct {
	URI                             string
	Packets, Bytes, Retransmissions int64
	// Corrupt counts the packets that were wrong.
	Corrupt     int64
	RTT, MinRTT time.Duration
	// Window is how many Interests may be outstanding.
	Window int
	// Loss is the share of Interests that went unanswered.
	Loss float64
	// SetAside says why other sources are preferred to this one, or is empty.
	SetAside string
}

// Stats does not wait for a read in progress, and works after Close.
func (o *Object) Stats() Stats {
	f := o.collection.Stats()
	stats := Stats{
		Delivered: o.delivered.Load(), Reused: o.reused.Load(),
		PacketsReceived: f.PacketsReceived, BytesReceived: f.BytesReceived, Retransmissions: f.Retransmissions,
	}
	for _, s := range f.Sources {
		stats.Sources = append(stats.Sources, SourceStats{
			URI: s.URI, Packets: s.Packets, Bytes: s.Bytes, Retransmissions: s.Retransmissions, Corrupt: s.Corrupt,
			RTT: s.RTT, MinRTT: s.MinRTT, Window: s.Window, Loss: s.Loss, SetAside: s.SetAside,
		})
	}
	return stats
}
