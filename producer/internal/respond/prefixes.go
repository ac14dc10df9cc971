package respond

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

// WatchPrefixes calls changed with the NDN names that a forwarder must route to a
// store, at the start and after each change, until ctx ends. They are those of its
// publications, and every prefix and locator that their roots use.
func WatchPrefixes(ctx context.Context, s *store.Store, log *slog.Logger, changed func([]icn.Name)) {
	watcher, used := s.NewWatcher(), prefixes{}
	var seen icn.Number
	for pause := time.Duration(0); task.Sleep(ctx, pause); {
		began := time.Now()
		generation, err := s.Generation(ctx)
		if pause = watchInterval; err == nil && icn.Some(generation) == seen {
			continue
		}
		if err == nil {
			err = used.update(ctx, watcher)
		}
		if err == nil {
			seen = icn.Some(generation)
			changed(used.names())
			pause += min(2*time.Since(began), maxWatchPause) // lest a busy publisher keep a core at this
		} else if pause = failurePause; ctx.Err() == nil {
			log.Warn("cannot list the names to register; will keep trying", "error", err)
		}
	}
}

// prefixes holds the NDN prefixes of each entry that has any.
type prefixes map[version][]icn.Name

type version struct {
	name   string
	number uint64
}

func (p prefixes) update(ctx context.Context, w *store.Watcher) error {
	added, removed, err := w.Changes(ctx)
	for _, e := range removed {
		delete(p, version{e.Name, e.Version})
	}
	for _, e := range added {
		v := version{e.Name, e.Version}
		delete(p, v)
		for _, uri := range e.Prefixes {
			if name, err := icn.NDN.ParseName(uri); err == nil {
				p[v] = append(p[v], name)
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
				seen[string(name)], all = true, append(all, name)
			}
		}
	}
	return all
}
