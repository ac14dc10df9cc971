package store

import (
	"context"
)

// A Watcher follows the catalogue for one goroutine.
type Watcher struct {
	store *Store
	known map[string]*Entry // by file, with only a name and a version
}

// NewWatcher returns a Watcher that knows of no entry yet.
func (s *Store) NewWatcher() *Watcher { return &Watcher{store: s, known: map[string]*Entry{}} }

// Changes returns the entries that have come and gone since the last call that
// succeeded; the first returns all as added. Of those removed it gives only the
// name and the version. It reads no entry but the added ones, and leaves out any
// that is damaged until it can be read. [Store.Generation] tells when to call.
func (w *Watcher) Changes(ctx context.Context) (added, removed []*Entry, _ error) {
	now := map[string]*Entry{}
	for file, err := range w.store.backend.List(ctx, catalogueDir) {
		if err != nil {
			return nil, nil, err
		}
		if e := w.known[file.Name]; e != nil {
			now[file.Name] = e
		} else if e, err := w.store.loadEntry(ctx, file.Name); err == nil {
			added, now[file.Name] = append(added, e), &Entry{Name: e.Name, Version: e.Version}
		} else if !lost(err) {
			return nil, nil, err
		}
	}
	for file, e := range w.known {
		if now[file] == nil {
			removed = append(removed, e)
		}
	}
	w.known = now
	return added, removed, nil
}
