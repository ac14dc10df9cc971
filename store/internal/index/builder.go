package index

import (
	"context"
	"crypto/rand"
	"runtime"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
)

// spillAt is how many records a table holds.
const spillAt = 1 << 16

// A Builder collects any number of records in bounded memory, and can look
// them up meanwhile. What does not fit goes to runs in a scratch directory.
type Builder struct {
	scratch *backend.Dir
	// Records are added to recent. Those in older are being spilled, and are only read.
	recent, older *table
	spilling      *spill // or nil
	runs          []*Run
	filter        filter // of all records, so that most misses touch nothing else
}

// A spill is a run that is written in the background. It merges the older table
// with all but the first keep runs.
type spill struct {
	keep int
	name string
	done chan error
}

// NewBuilder returns an empty Builder.
func NewBuilder(scratch *backend.Dir) *Builder {
	return &Builder{scratch: scratch, recent: new(table), older: new(table), filter: filter{words: make([]uint64, firstFilter)}}
}

// Add adds a record.
func (b *Builder) Add(ctx context.Context, r Record) error {
	b.recent.add(r)
	if b.filter.add(r.Prefix); b.filter.crowded() {
		if err := b.filter.grow(ctx, b.Sources()); err != nil {
			return err
		}
	}
	if b.recent.Len() < spillAt {
		return nil
	}
	return b.spill(ctx)
}

// spill begins to write the recent records as a run.
func (b *Builder) spill(ctx context.Context) error {
	if err := b.finishSpill(ctx); err != nil {
		return err
	}
	// Merging eight runs of a size at a time rewrites each record rarely.
	const fanIn = 8
	keep, n := len(b.runs), b.recent.Len()
	for keep >= fanIn-1 && b.runs[keep-(fanIn-1)].Len() < 2*n {
		for range fanIn - 1 {
			keep--
			n += b.runs[keep].Len()
		}
	}
	b.recent.settle()
	sources, s := b.Sources()[keep:], &spill{keep: keep, name: rand.Text(), done: make(chan error, 1)}
	b.recent, b.older, b.spilling = b.older, b.recent, s
	go func() {
		_, err := Write(ctx, b.scratch, s.name, sources...)
		s.done <- err
	}()
	return nil
}

// finishSpill waits for the run that is being written, if any, and puts it in the
// place of its sources.
func (b *Builder) finishSpill(ctx context.Context) error {
	s := b.spilling
	if s == nil {
		return nil
	}
	err := <-s.done
	s.done <- err // a spill that has failed stays, and fails again
	if err != nil {
		return err
	}
	run, err := Open(ctx, b.scratch, s.name)
	if err != nil {
		return err
	}
	b.drop(ctx, s.keep)
	b.runs, b.spilling = append(b.runs, run), nil
	b.older.reset()
	return nil
}

// drop deletes all but the first keep runs.
func (b *Builder) drop(ctx context.Context, keep int) {
	for _, run := range b.runs[keep:] {
		run.Close()
		_ = b.scratch.Remove(ctx, run.Name()) // else it goes with the directory
	}
	b.runs = b.runs[:keep]
}

// Lookup is like [Run.Lookup].
func (b *Builder) Lookup(ctx context.Context, prefix uint64, found []Record, buf []byte) (_ []Record, err error) {
	if !b.filter.mayHold(prefix) {
		return found, nil
	}
	found = b.older.lookup(prefix, b.recent.lookup(prefix, found))
	for _, run := range b.runs {
		if found, err = run.Lookup(ctx, prefix, found, buf); err != nil {
			break
		}
	}
	return found, err
}

// Expect is like [Run.Expect].
func (b *Builder) Expect(keys []flic.Hash) {
	var touched uint64
	for i := range keys {
		word, _ := b.filter.place(Prefix(&keys[i]))
		touched += *word
	}
	runtime.KeepAlive(touched) // or the compiler drops the loads
}

// Sources returns all that was added, for [Write]. It is valid until the next Add.
func (b *Builder) Sources() []Source {
	var sources []Source
	for _, run := range b.runs {
		sources = append(sources, run)
	}
	if b.spilling != nil {
		sources = append(sources, b.older)
	}
	return append(sources, b.recent)
}

// Close deletes the Builder's runs.
func (b *Builder) Close() {
	ctx := context.Background()
	_ = b.finishSpill(ctx) // what it has written goes with the directory
	b.drop(ctx, 0)
}
