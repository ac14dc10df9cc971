package daemon

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestHungStoreHoldsUpOneCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		calls, mended := 0, make(chan struct{})
		q := &inquiry[int]{ctx: t.Context(), timeout: time.Minute, ask: func(context.Context) (int, error) {
			calls++
			<-mended
			return calls, nil
		}}
		began := time.Now()
		for range 100 {
			if _, err := q.get(t.Context()); !errors.Is(err, errHung) {
				t.Fatalf("got %v", err)
			}
		}
		if waited := time.Since(began); waited > 2*q.timeout {
			t.Errorf("requests after the first waited too, for %v in all", waited)
		}
		close(mended)
		synctest.Wait()
		if n, err := q.get(t.Context()); n != 2 || err != nil {
			t.Errorf("afterwards, call %d gave %v", n, err)
		}
	})
}
