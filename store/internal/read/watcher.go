package read

import (
	"context"
	"slices"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/parallel"
)

// A Watcher follows the catalogue for one goroutine.
type Watcher struct {
	reader *Reader
	known  map[string]ledger.Ref // by file
}

// NewWatcher returns a Watcher that knows of no entry yet.
func (r *Reader) NewWatcher() *Watcher { return &Watcher{reader: r} }

// Changes returns the entries that have come and gone since the last call that
// succeeded; the first returns all as added. It reads no entry but the added
// ones, and leaves out any that is lost until it can be read.
// The store's Generation tells when to call.
func (w *Watcher) Changes(ctx context.Context) (added []*catalogue.Entry, removed []ledger.Ref, _ error) {
	files, err := w.reader.entryFiles(ctx)
	if err != nil {
		return nil, nil, err
	}
	now := make(map[string]ledger.Ref, len(files))
	files = slices.DeleteFunc(files, func(file string) bool {
		r, known := w.known[file]
		if known {
			now[file] = r
		}
		return known
	})
	load := func(ctx context.Context, file string) (*catalogue.Entry, error) {
		return catalogue.Load(ctx, w.reader.store.Backend, file)
	}
	for e, err := range parallel.Map(ctx, slices.Values(files), load) {
		if err == nil {
			added = append(added, e)
			now[catalogue.File(e.Ref())] = e.Ref()
		} else if !backend.Lost(err) {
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
func (r *Reader) entryFiles(ctx context.Context) (files []string, _ error) {
	l, err := r.Ledger(ctx)
	if err != nil {
		return nil, err
	}
	if l == nil {
		files, _, err = catalogue.Files(ctx, r.store.Backend)
		return files, err
	}
	for ref := range l.Versions() {
		files = append(files, catalogue.File(ref))
	}
	return files, nil
}
