package serve

import (
	"context"
	"log/slog"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/store"
)

const (
	// watchInterval is how often a store is looked at for changes.
	watchInterval = 50 * time.Millisecond
	// maxWatchPause bounds the rest that follows a change, and failurePause follows
	// a failure.
	maxWatchPause, failurePause = 500 * time.Millisecond, 5 * time.Second
)

// watchPrefixes calls changed with the NDN names that a forwarder must route to a
// store, at the start and after each change, until ctx ends. They are those of its
// publications, and every prefix and locator that their roots use.
func watchPrefixes(ctx context.Context, s *store.Store, log *slog.Logger, changed func([]icn.Name)) {
	watcher, used := s.NewWatcher(), prefixes{}
	var seen icn.Number
	look := func() (pause time.Duration, err error) {
		began := time.Now()
		generation, err := s.Generation(ctx)
		if err != nil || seen == icn.Some(generation) {
			return watchInterval, err
		}
		if err := used.update(ctx, watcher); err != nil {
			return 0, err
		}
		seen = icn.Some(generation)
		changed(used.names())
		// Without a longer rest, a busy publisher would keep a core at this.
		return watchInterval + min(2*time.Since(began), maxWatchPause), nil
	}
	for {
		pause, err := look()
		if err != nil && ctx.Err() == nil {
			log.Warn("cannot list the names to register; will keep trying", "error", err)
			pause = failurePause
		}
		if !task.Sleep(ctx, pause) {
			return
		}
	}
}

// prefixes holds the NDN prefixes of each entry that has any.
type prefixes map[store.Ref][]icn.Name

func (p prefixes) update(ctx context.Context, w *store.Watcher) error {
	added, removed, err := w.Changes(ctx)
	for _, ref := range removed {
		delete(p, ref)
	}
	for _, e := range added {
		ref := e.Ref()
		delete(p, ref)
		for _, uri := range e.Prefixes {
			if name, err := icn.NDN.ParseName(uri); err == nil {
				p[ref] = append(p[ref], name)
			}
		}
	}
	return err
}

// names returns each prefix once, in any order.
func (p prefixes) names() (all []icn.Name) {
	seen := make(map[string]bool)
	for _, names := range p {
		for _, name := range names {
			if !seen[string(name)] {
				seen[string(name)] = true
				all = append(all, name)
			}
		}
	}
	return all
}
