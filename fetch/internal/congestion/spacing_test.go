package congestion

import (
	"testing"
	"time"
)

// carry gives s what crosses a link in d, if the source sends as it asks. The rate is in bytes
// a second, and a share of the packets breaks by chance.
func carry(s *Spacer, from, d time.Duration, rate int, chance float64) {
	const size, step = 8000, 100 * ms
	for now := from + step; now <= from+d; now += step {
		sent := s.Rate()
		if sent == 0 {
			sent = rate
		}
		a := Arrivals{Bytes: min(sent, rate) / 10}
		a.Broken = int(chance*float64(a.Bytes/size)) + min(max(0, sent-rate)/10/1400, a.Bytes/size)
		a.Packets = max(0, a.Bytes/size-a.Broken)
		s.Arrived(now, a, RTT{Min: 50 * ms})
	}
}

func stalledSpacer() *Spacer {
	s := new(Spacer)
	s.Arrived(ms, Arrivals{Bytes: 7000, Broken: 1}, RTT{})
	s.Stalled()
	return s
}

func TestSpacerFollowsTheLink(t *testing.T) {
	s, now := stalledSpacer(), ms
	if s.Rate() == 0 {
		t.Fatal("a first packet that breaks brings no spacing")
	}
	for _, rate := range []int{125_000, 2_000_000, 400_000} {
		carry(s, now, 20*time.Second, rate, 0)
		now += 20 * time.Second
		if found := float64(s.Rate()) / s.gain / float64(rate); found < 0.9 || found > 1.1 {
			t.Errorf("a link of %d bytes a second is taken for %.2f times that", rate, found)
		}
	}
}

func TestSpacerSoonEndsOnAFastPathThatLosesByChance(t *testing.T) {
	s := stalledSpacer()
	carry(s, ms, 1500*ms, 12_500_000, 0.07)
	if s.Rate() != 0 {
		t.Errorf("it still asks for %d bytes a second", s.Rate())
	}
}

func TestSpacerAsksNothingOfAPathThatBreaksFewPackets(t *testing.T) {
	s := new(Spacer)
	s.Stalled()
	carry(s, 0, 10*time.Second, 1_500_000, 0.07)
	s.Stalled()
	if s.Rate() != 0 {
		t.Errorf("it asks for %d bytes a second", s.Rate())
	}
}
