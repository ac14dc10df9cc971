package index

import (
	"cmp"
	"context"
	"math/rand/v2"
	"os"
	"slices"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/pack"
)

// A View is one revision of the index, open for lookups. It is safe for concurrent
// use, and each user that has made or joined it must release it.
type View struct {
	Head
	backend.Users
	// File is the head's, by which to tell that the view is stale. Only a private
	// view may have none.
	File backend.File

	runs    []*sharedRun
	private string // the folder of an index that only this process has
}

// A sharedRun stays open for as long as successive views have it.
type sharedRun struct {
	*Run
	backend.Users
}

// OpenView opens the index as it stands. It shares the runs of old, which may be nil.
func OpenView(ctx context.Context, b backend.Backend, old *View) (*View, error) {
	for {
		file, err := b.Open(ctx, HeadFile)
		if err != nil {
			return nil, err
		}
		v := &View{File: file}
		err = v.readHead(ctx)
		if err == nil {
			err = v.openRuns(ctx, b, old)
		}
		if err == nil {
			return v, nil
		}
		v.Release()
		if !backend.Missing(err) {
			return nil, err
		}
		// A merge removes runs, but only after it has replaced the head.
		now, headErr := LoadHead(ctx, b)
		if headErr != nil || now.Generation == v.Generation {
			return nil, cmp.Or(headErr, err)
		}
	}
}

// PrivateView builds an index of some rows in the temporary directory, for a process
// that cannot write to the store.
func PrivateView(ctx context.Context, b backend.Backend, used pack.Usage) (_ *View, err error) {
	v := new(View)
	defer func() {
		if err != nil {
			v.Release()
		}
	}()
	if v.private, err = os.MkdirTemp("", "flic-index-"); err != nil {
		return nil, err
	}
	if v.File, err = b.Open(ctx, HeadFile); backend.IgnoreLoss(err) != nil {
		return nil, err
	}
	dir := backend.NewScratch(v.private)
	// Pending is set because without a head, no change to the catalogue is announced.
	v.Head = Head{Generation: rand.Uint64(), Epoch: rand.Uint64(), Pending: true}
	if err := v.addRun(ctx, b, used, dir, dir); err != nil {
		return nil, err
	}
	return v, v.openRuns(ctx, dir, nil)
}

// Private reports whether only this process has the index.
func (v *View) Private() bool { return v.private != "" }

func (v *View) readHead(ctx context.Context) (err error) {
	if v.File.Size() > maxHeadFile {
		return backend.Oversized(HeadFile)
	}
	file := make([]byte, v.File.Size())
	if err := v.File.ReadAt(ctx, file, 0); err != nil {
		return err
	}
	v.Head, err = parseHead(file)
	return err
}

func (v *View) openRuns(ctx context.Context, b backend.Backend, old *View) error {
	for _, id := range v.Runs {
		if old != nil {
			i := slices.Index(old.Runs, id)
			if i >= 0 && old.runs[i].Join() {
				v.runs = append(v.runs, old.runs[i])
				continue
			}
		}
		run, err := Open(ctx, b, RunFile(id))
		if err != nil {
			return err
		}
		v.runs = append(v.runs, &sharedRun{Run: run})
	}
	return nil
}

// Release ends one use of the view.
func (v *View) Release() {
	if !v.Leave() {
		return
	}
	for _, run := range v.runs {
		if run.Leave() {
			run.Close()
		}
	}
	if v.File != nil {
		v.File.Close()
	}
	if v.Private() {
		_ = os.RemoveAll(v.private) // it is in the temporary directory
	}
}

// Lookup is [Run.Lookup] for all of the index.
func (v *View) Lookup(ctx context.Context, prefix uint64, found []Record, buf []byte) (_ []Record, err error) {
	for _, run := range v.runs {
		if found, err = run.Lookup(ctx, prefix, found, buf); err != nil {
			break
		}
	}
	return found, err
}

// MayHide reports whether the index may have dropped the record of a row in used, in
// favour of rows that are not. That is so where a prefix has as many records as a run
// keeps, and none of them is in use. It reads the whole index.
func (v *View) MayHide(ctx context.Context, used pack.Usage) (hides bool, err error) {
	var sources []Source
	for _, run := range v.runs {
		sources = append(sources, run.Run)
	}
	var prefix uint64
	var unused int // records with that prefix
	err = merge(ctx, sources, func(r Record) error {
		if r.Prefix != prefix {
			prefix, unused = r.Prefix, 0
		}
		if !used[r.Pack].Has(r.Slot) {
			unused++
		}
		hides = hides || unused == maxCopies
		return nil
	})
	return hides, err
}
