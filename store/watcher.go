package store

import (
	"context"
	"slices"
)

// A Watcher follows the catalogue for one goroutine.
type Watcher struct {
	store *Store
	known map[string]Ref // by file
}

// NewWatcher returns a Watcher that knows of no entry yet.
func (s *Store) NewWatcher() *Watcher { return &Watcher{store: s} }

// Changes returns the entries that have come and gone since the last call that
// succeeded; the first returns all as added. It reads no entry but the added
// ones, and leaves out any that is lost until it can be read.
// [Store.Generation] tells when to call.
func (w *Watcher) Changes(ctx context.Context) (added []*Entry, removed []Ref, _ error) {
	files, err := w.store.entryFiles(ctx)
	if err != nil {
		return nil, nil, err
	}
	now := make(map[string]Ref, len(files))
	files = slices.DeleteFunc(files, func(file string) bool {
		r, known := w.known[file]
		if known {
			now[file] = r
		}
		return known
	})
	for e, err := range concurrently(ctx, slices.Values(files), w.store.loadEntry) {
		if err == nil {
			added, now[e.file()] = append(added, e), e.ref()
		} else if !lost(err) {
			return nil, nil, err
		}
	}
	for file, r := range w.known {
		if _, stays := now[file]; !stays {
			removed = append(removed, r)
		}
	}
	w.known = now
	return added, removed, nil
}

// entryFiles returns the files of all entries.
func (s *Store) entryFiles(ctx context.Context) (files []string, _ error) {
	l, err := s.currentLedger(ctx)
	if err != nil {
		return nil, err
	}
	if l == nil {
		files, _, err = s.listCatalogue(ctx)
		return files, err
	}
	for r := range l.Versions() {
		files = append(files, entryFile(r))
	}
	return files, nil
}
