package store

import (
	"context"
	"time"
)

// idleInterval is how often a store on this machine looks for deleted files
// that it holds open. Their space comes back only once it lets go, and without
// readers nothing else would make it.
const idleInterval = time.Second

// watchIdle calls dropStaleView every idleInterval, until stop returns.
func (s *Store) watchIdle() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		ticker := time.NewTicker(idleInterval)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				s.dropStaleView(ctx)
			case <-ctx.Done():
				return
			}
		}
	}()
	return func() {
		cancel()
		<-stopped
	}
}

// dropStaleView closes the index and the packs if the index has changed. It
// loads nothing in their place, so it needs neither the lock nor room on the disk.
func (s *Store) dropStaleView(ctx context.Context) {
	done, err := s.reload.take(ctx)
	if err != nil {
		return
	}
	defer done()
	if v := s.view.Load(); v == nil {
		s.packs.clear() // of a batch that outlasted the view
	} else if v.private == "" && s.stale(ctx, v) {
		s.dropView()
	}
}

// dropView needs the turn of s.reload.
func (s *Store) dropView() {
	if v := s.view.Swap(nil); v != nil {
		v.release()
	}
	s.packs.clear()
}
