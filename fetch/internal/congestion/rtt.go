package congestion

import "time"

// RTT estimates the round-trip time as RFC 6298 does. Its fields are zero
// until the first sample.
type RTT struct {
	Smoothed, Variation, Min time.Duration
}

func (r *RTT) add(sample time.Duration) {
	if r.Smoothed == 0 {
		*r = RTT{sample, sample / 2, sample}
		return
	}
	r.Min = min(r.Min, sample)
	r.Variation += ((r.Smoothed - sample).Abs() - r.Variation) / 4
	r.Smoothed += (sample - r.Smoothed) / 8
}

// Overdue returns the age at which an answer is probably not coming.
func (r RTT) Overdue() time.Duration {
	return r.Smoothed + max(4*r.Variation, r.Smoothed/4)
}
