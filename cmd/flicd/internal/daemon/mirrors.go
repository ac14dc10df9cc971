package daemon

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/producer"
)

// warningInterval is how long a mirror keeps quiet about what it has warned of.
const warningInterval = 10 * time.Minute

// mirrors follows the names that the settings list.
type mirrors struct {
	store *producer.Store
	log   *slog.Logger

	mu      sync.Mutex // guards the map, which only apply changes
	running map[string]*mirror
}

// A mirror follows one name.
type mirror struct {
	mirrorSettings
	store *producer.Store
	log   *slog.Logger
	stop  func()

	mu     sync.Mutex
	state  mirrorState
	warned map[string]bool
	since  time.Time // when warned was emptied
}

// A mirrorState is what the metrics show of a mirror.
type mirrorState struct {
	// Of the newest version in the store. Signed is zero while there is none.
	version uint64
	root    flic.Hash
	signed  time.Time

	succeeded time.Time // when a look at the sources last succeeded
	failures  uint64
	behind    bool
}

// apply follows the wanted names and no others. A mirror whose settings are the
// same goes on undisturbed, since it may be in the middle of a long copy.
func (ms *mirrors) apply(ctx context.Context, wanted []mirrorSettings) {
	next := make(map[string]*mirror, len(wanted))
	for _, s := range wanted {
		old := ms.running[s.name]
		if old != nil && old.equal(s) {
			next[s.name] = old
			continue
		}
		m := &mirror{mirrorSettings: s, store: ms.store, log: ms.log.With("name", s.name)}
		if old != nil {
			old.stop()
			m.state = old.state
		}
		m.stop = task.Start(ctx, m.run)
		next[s.name] = m
	}
	for name, old := range ms.running {
		if next[name] == nil {
			old.stop()
		}
	}
	ms.mu.Lock()
	defer ms.mu.Unlock()
	ms.running = next
}

func (ms *mirrors) close() {
	for _, m := range ms.running {
		m.stop()
	}
}

// states returns the state of each mirror, by name.
func (ms *mirrors) states() map[string]mirrorState {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	states := make(map[string]mirrorState, len(ms.running))
	for name, m := range ms.running {
		m.update(func(s *mirrorState) { states[name] = *s })
	}
	return states
}

func (m *mirror) update(fn func(*mirrorState)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	fn(&m.state)
}

func (m *mirror) run(ctx context.Context) {
	o := m.options
	o.Warn, o.Looked = m.warn, m.count
	m.recordVersion(ctx) // the sources may be down
	for {
		err := m.store.Follow(ctx, m.name, o, m.interval, func(result *producer.Mirrored, err error) error {
			m.report(result, err)
			if err == nil {
				m.recordVersion(ctx)
			}
			return nil
		})
		// Follow gives up on what looks like a mistake, but the publisher may mend that.
		if err != nil {
			m.log.Error("cannot mirror; will try again later", "error", err)
		}
		if !task.Sleep(ctx, max(m.interval, time.Minute)) {
			return
		}
	}
}

// count records the outcome of each look at the sources, for the metrics.
func (m *mirror) count(result *producer.Mirrored, err error) {
	m.update(func(s *mirrorState) {
		if err != nil {
			s.failures++
		} else {
			s.succeeded, s.behind = time.Now(), result.SourceBehind
		}
	})
}

// recordVersion records the store's newest version, for the metrics.
func (m *mirror) recordVersion(ctx context.Context) {
	p, signed, err := m.store.Latest(ctx, m.name)
	if err == nil { // else a look will say what is wrong
		m.update(func(s *mirrorState) { s.version, s.root, s.signed = p.Version, p.RootHash, signed })
	}
}

// report logs an outcome that is news.
func (m *mirror) report(result *producer.Mirrored, err error) {
	switch {
	case err != nil:
		m.log.Warn("cannot mirror; will keep trying", "error", err)
	case result.SourceBehind:
		m.log.Warn("the sources offer an older version; keeping this one, as follow_withdrawal is not set", "version", result.Version)
	case result.Changed || result.Mended > 0:
		m.log.Info("mirrored", "version", result.Version, "root_hash", result.RootHash.String(),
			"bytes_received", result.BytesReceived, "mended", result.Mended, "withdrawn", result.Withdrawn)
	default:
		m.log.Info("the mirror is current", "version", result.Version)
	}
}

// warn logs what is amiss with a source, but not at every look.
func (m *mirror) warn(err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if time.Since(m.since) > warningInterval {
		m.warned, m.since = map[string]bool{}, time.Now()
	}
	if !m.warned[err.Error()] {
		m.warned[err.Error()] = true
		m.log.Warn("a source is amiss", "error", err)
	}
}
