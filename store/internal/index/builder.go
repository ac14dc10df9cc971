package index

import (
	"context"
	"crypto/rand"

	"github.com/flic-icn/flic/store/internal/backend"
)

// spillAt is how many records a table holds.
const spillAt = 1 << 16

// A Builder collects any number of records in bounded memory, and can look
// them up meanwhile. What does not fit goes to runs in a scratch directory.
type Builder struct {
	scratch *backend.Dir
	recent  table
	runs    []*Run
	filter  filter // of all records, so that most misses touch nothing else
}

// NewBuilder returns an empty Builder.
func NewBuilder(scratch *backend.Dir) *Builder {
	return &Builder{scratch: scratch, filter: filter{words: make([]uint64, firstFilter)}}
}

// Add adds a record.
func (b *Builder) Add(ctx context.Context, r Record) error {
	b.recent.add(r)
	b.filter.add(r.Prefix)
	if b.filter.crowded() {
		if err := b.filter.grow(ctx, b.Sources()); err != nil {
			return err
		}
	}
	if b.recent.Len() < spillAt {
		return nil
	}
	return b.spill(ctx)
}

// spill moves the recent records to a run.
func (b *Builder) spill(ctx context.Context) error {
	// Merging eight runs of a size at a time rewrites each record rarely.
	const fanIn = 8
	keep, n := len(b.runs), b.recent.Len()
	for keep >= fanIn-1 && b.runs[keep-(fanIn-1)].Len() < 2*n {
		for range fanIn - 1 {
			keep--
			n += b.runs[keep].Len()
		}
	}
	name := rand.Text()
	if _, err := Write(ctx, b.scratch, name, b.Sources()[keep:]...); err != nil {
		return err
	}
	run, err := Open(ctx, b.scratch, name)
	if err != nil {
		return err
	}
	b.drop(ctx, keep)
	b.runs = append(b.runs, run)
	b.recent.reset()
	return nil
}

// drop deletes all but the first keep runs.
func (b *Builder) drop(ctx context.Context, keep int) {
	for _, run := range b.runs[keep:] {
		run.Close()
		_ = b.scratch.Remove(ctx, run.name) // else it goes with the directory
	}
	b.runs = b.runs[:keep]
}

// Lookup is like [Run.Lookup].
func (b *Builder) Lookup(ctx context.Context, prefix uint64, found []Record, buf []byte) (_ []Record, err error) {
	if !b.filter.mayHold(prefix) {
		return found, nil
	}
	found = b.recent.lookup(prefix, found)
	for _, run := range b.runs {
		if found, err = run.Lookup(ctx, prefix, found, buf); err != nil {
			break
		}
	}
	return found, err
}

// Sources returns all that was added, for [Write]. It is valid until the next Add.
func (b *Builder) Sources() []Source {
	var sources []Source
	for _, run := range b.runs {
		sources = append(sources, run)
	}
	return append(sources, &b.recent)
}

// Close deletes the Builder's runs.
func (b *Builder) Close() { b.drop(context.Background(), 0) }
