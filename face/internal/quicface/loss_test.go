package quicface

import (
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
)

func TestLossIsNamedOnlyWhereItSetsTheRate(t *testing.T) {
	const ms = time.Millisecond
	for name, tt := range map[string]struct {
		rate, lost uint64 // a second, of 200 sent
		rtt        time.Duration
		warnings   int
	}{
		"lossy":               {450_000, 1, 50 * ms, 1},
		"clean":               {450_000, 0, 50 * ms, 0},
		"a slow reader":       {20_000, 1, 50 * ms, 0},
		"a host that is busy": {200_000_000, 1, ms / 10, 0},
	} {
		var warnings []error
		s := quic.ConnectionStats{MinRTT: tt.rtt, SmoothedRTT: tt.rtt}
		f := &lossWatcher{stats: func() quic.ConnectionStats { return s }, warn: func(err error) { warnings = append(warnings, err) }}
		for i := 0; i < 10 && f.warn != nil; i++ {
			s.BytesReceived, s.PacketsSent, s.PacketsLost = s.BytesReceived+tt.rate, s.PacketsSent+200, s.PacketsLost+tt.lost
			f.look(f.at.Add(lossInterval))
		}
		if len(warnings) != tt.warnings || len(warnings) > 0 && !strings.Contains(warnings[0].Error(), "udp://") {
			t.Errorf("%s: got %v", name, warnings)
		}
	}
}
