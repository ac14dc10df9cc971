package face

import (
	"testing"

	"github.com/flic-icn/flic/face/internal/facetest"
	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/internal/test/race"
)

func TestNoAllocationPerPacket(t *testing.T) {
	if race.Enabled {
		t.Skip("the race detector makes pools allocate")
	}
	for _, scheme := range []string{"udp", "tcp", "unix"} {
		for _, w := range facetest.DefaultSizes {
			h := newPackHandler(w.CCNx, w.Size)
			l := start(t, local(t, scheme), ListenOptions{}, func() serving.Handler { return h })
			f, window := dial(t, l.URI(), DialOptions{}), facetest.WindowOf(w.CCNx, 8)
			if n := testing.AllocsPerRun(5, func() { pull(t, f, window, 1000) }); n > 50 {
				t.Errorf("%s, %s: %.0f allocations for 1000 packets", scheme, w.Wire, n)
			}
		}
	}
}
