package udp

import (
	"net/netip"
	"testing"
	"time"

	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/face/internal/traffic"
)

func TestMeter(t *testing.T) {
	now := time.Now()
	m := newMeter(now)
	limitsOf := func(l serving.Limits) *serving.Limits { return serving.NewGuard(l, nil, nil).Limits() }
	limits := limitsOf(serving.Limits{Rate: 10_000, Burst: 4500, Allow: []netip.Prefix{netip.MustParsePrefix("198.51.100.0/24")}})
	replies := make([]traffic.Packet, 20)
	for i := range replies {
		replies[i].Bytes = make([]byte, 1000)
	}
	admit := func(l *serving.Limits, address string) int {
		source := netip.MustParseAddr(address)
		return m.admit(allowanceOf(l, source, false), source, replies, now)
	}
	for _, step := range []struct {
		after  time.Duration
		source string
		want   int
	}{
		{0, "192.0.2.1", 5},
		{0, "192.0.2.1", 0},
		{0, "::ffff:192.0.2.1", 0},
		{200 * time.Millisecond, "192.0.2.1", 2},
		{0, "127.0.0.9", 20},
		{0, "::1", 20},
		{0, "::ffff:198.51.100.7", 20},
		{time.Hour, "192.0.2.1", 5},
		{time.Hour, "2001:db8::1", 5},
		{0, "2001:db8::2", 0},
	} {
		now = now.Add(step.after)
		if got := admit(limits, step.source); got != step.want {
			t.Errorf("%+v: admitted %d", step, got)
		}
	}
	// Two sources may collide, but hardly three.
	if admit(limits, "192.0.2.2")+admit(limits, "192.0.2.3") == 0 {
		t.Error("one source's debt holds up others")
	}
	if got := admit(limitsOf(serving.Limits{Rate: -1}), "2001:db8::1"); got != 20 {
		t.Errorf("without a limit: admitted %d", got)
	}
}
