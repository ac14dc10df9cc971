package task

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestStopEndsASleeperAndWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		woken, naps := make(chan struct{}, 1), 0
		stop := Start(t.Context(), func(ctx context.Context) {
			for Sleep(ctx, time.Minute) {
				Wake(woken)
				naps++
			}
			naps = -naps
		})
		time.Sleep(150 * time.Second)
		if stop(); naps != -2 || len(woken) != 1 {
			t.Errorf("%d naps and %d wakings, want -2 and 1", naps, len(woken))
		}
	})
}
