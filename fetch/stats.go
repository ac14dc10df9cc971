package fetch

import "time"

// Stats are the totals of a Fetcher so far.
type Stats struct {
	// PacketsReceived and BytesReceived count all Data, wanted or not.
	PacketsReceived, BytesReceived int64
	Retransmissions                int64
	// Sources are in the order of Options.Via and then Options.Fallback, less repeats.
	Sources []SourceStats
}

// SourceStats describe one source.
type SourceStats struct {
	URI                             string
	Packets, Bytes, Retransmissions int64
	// Corrupt counts the packets that were rejected or matched no request.
	Corrupt     int64
	RTT, MinRTT time.Duration
	// Window is in packets.
	Window int
	// Loss is the share of Interests that went unanswered.
	Loss float64
	// SetAside says why other sources are preferred to this one, or is empty.
	SetAside string
	// Fallback says that it is one of Options.Fallback.
	Fallback bool
}

// Stats may be called from any goroutine, even after Close.
func (f *Fetcher) Stats() (total Stats) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, s := range f.sources {
		rtt := s.control.RTT()
		stats := SourceStats{
			URI: s.conn.uri, Packets: s.packets, Bytes: s.bytes, Retransmissions: s.resends, Corrupt: s.corrupt,
			RTT: rtt.Smoothed, MinRTT: rtt.Min, Window: s.control.Window(), Loss: float64(s.losses) / float64(max(s.sends, 1)),
			Fallback: s.isFallback(),
		}
		switch {
		case len(f.sources) == 1:
		case s.status.final:
			stats.SetAside = s.status.err.Error()
		default:
			stats.SetAside = string(s.lastFlaw)
		}
		total.Sources = append(total.Sources, stats)
		total.PacketsReceived += s.packets
		total.BytesReceived += s.bytes
		total.Retransmissions += s.resends
	}
	return total
}
