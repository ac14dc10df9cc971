package fetch

import (
	"cmp"
	"context"
	"time"
)

// A Fetcher has no goroutine that makes its decisions. One of the clients that are in
// Wait makes them for all, and is called the driver. So a lone caller gets each packet on
// the goroutine that has just read and hashed it. The other clients sleep until they have
// news, or the driver steps down. One that is Prompt stays the driver until it pauses.

// maxSleep is the longest that the driver sleeps. If much more time than that has passed,
// the process was stopped, and the sources are not to blame.
const maxSleep = 500 * time.Millisecond

// await returns once c has news, or nothing to wait for. The caller holds f.mu.
func (f *Fetcher) await(ctx context.Context, c *client) (err error) {
	c.waiting = true
	defer func() {
		c.waiting = false
		if err != nil || !c.Prompt || !c.hasNews() {
			f.stepDown(c)
		}
		f.wakeSuccessor()
	}()
	if f.driver == c {
		f.steppedAt = f.clock.now() // the time outside Wait does not count
	} else if f.driver != nil {
		signal(f.wake) // so that the driver sends what c has asked for
	}
	for {
		if err := cmp.Or(context.Cause(ctx), context.Cause(f.ctx)); err != nil {
			return err
		}
		if c.pending() == 0 && !c.hasNews() {
			return nil
		}
		if f.driver == nil {
			f.driver, f.steppedAt = c, f.clock.now()
			f.readsInPlace.Store(true)
		}
		if f.driver == c {
			f.step()
			f.tellWarnings()
		}
		if c.hasNews() {
			return nil
		}
		if err := f.unusable(); err != nil {
			return err
		}
		f.sleep(ctx, c)
	}
}

// step deals with all that has arrived or is overdue, and sends what the windows allow.
func (f *Fetcher) step() {
	// The time is read first, so that nothing counts as overdue whose answer is waiting.
	now := f.clock.now()
	f.waited += min(now-f.steppedAt, 2*maxSleep)
	f.steppedAt, f.alarm = now, now+maxSleep

	f.moveAnswers(nil)
	for _, s := range f.sources {
		f.collect(s, now)
	}
	f.moveAnswers(f.driver)
	for _, s := range f.sources {
		if s.batch.held() {
			f.alarm = now // to go on with the batch, or to let the face receive again
		}
		if len(s.batch.packets) == 0 {
			f.detectLoss(s, now)
		}
	}
	for c := range f.clients.all {
		f.expire(c, now)
		if c.pending() == 0 {
			c.active.remove()
		}
	}
	f.dispatch(f.clock.now())
}

// isDue reports whether it is t yet, and otherwise has the driver wake by then.
func (f *Fetcher) isDue(t, now time.Duration) bool {
	if t > now {
		f.alarm = min(f.alarm, t)
	}
	return t <= now
}

// sleep gives up f.mu until c may have something to do.
func (f *Fetcher) sleep(ctx context.Context, c *client) {
	wake, alarm := c.wake, (<-chan time.Time)(nil)
	if f.driver == c {
		f.timer.Reset(f.alarm - f.clock.now())
		wake, alarm = f.wake, f.timer.C
	}
	f.mu.Unlock()
	defer f.mu.Lock()
	select {
	case <-wake:
	case <-alarm:
	case <-ctx.Done():
	case <-f.ctx.Done():
	}
}

// tellWarnings gives up f.mu while it calls Options.Warn, which may block or ask for Stats.
func (f *Fetcher) tellWarnings() {
	warnings := f.warnings
	f.warnings = nil
	for _, warning := range warnings {
		f.mu.Unlock()
		f.warn(warning)
		f.mu.Lock()
	}
}

// stepDown lets the faces receive and another client drive, if c is the driver.
func (f *Fetcher) stepDown(c *client) {
	if f.driver == c {
		f.leaveFaces()
		f.driver = nil
		f.wakeSuccessor()
	}
}

// wakeSuccessor wakes a client that is in Wait, if there is no driver.
func (f *Fetcher) wakeSuccessor() {
	if f.driver != nil {
		return
	}
	for c := range f.clients.all {
		if c.waiting {
			signal(c.wake)
			return
		}
	}
}
