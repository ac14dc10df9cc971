package face

import (
	"testing"
	"time"
)

func TestModeratorPausesOnlyWhereThatGathersPackets(t *testing.T) {
	for name, c := range map[string]struct {
		gap             time.Duration
		batch, gathered int // without a pause, and after one
		least, most     int // pauses in 10,000 reads
	}{
		"a forwarder":   {50 * time.Microsecond, 1, 12, 9900, 10000},
		"stop and wait": {50 * time.Microsecond, 1, 1, 1, 12},
		"a slow peer":   {5 * time.Millisecond, 1, 1, 0, 0},
		"large batches": {50 * time.Microsecond, 60, 60, 0, 0},
		"a held peer":   {50 * time.Microsecond, 1, 100, 1, 10000 / trickles},
	} {
		var m moderator
		now, pauses := time.Unix(0, 0), 0
		for range 10000 {
			n, delay := c.batch, m.delay()
			if delay > 0 {
				n, pauses = c.gathered, pauses+1
			}
			now = now.Add(c.gap + delay)
			m.received(n, now)
		}
		if pauses < c.least || pauses > c.most {
			t.Errorf("%s: %d pauses", name, pauses)
		}
	}
}
