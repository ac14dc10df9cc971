package index

import (
	"context"
	"math/bits"
	"slices"
)

// An input is what is left of a Source.
type input struct {
	batch []Record
	next  func() ([]Record, error)
}

// merge calls emit for the records of all sources, in order, without repeats.
func merge(ctx context.Context, sources []Source, emit func(Record) error) error {
	var inputs []input // none of whose batches is empty
	for _, s := range sources {
		next := s.batches(ctx)
		if batch, err := next(); err != nil {
			return err
		} else if len(batch) > 0 {
			inputs = append(inputs, input{batch, next})
		}
	}
	var last Record
	for copies := 0; len(inputs) > 0; {
		i := least(inputs)
		in := &inputs[i]
		r := in.batch[0]
		if r.Prefix != last.Prefix {
			copies = 0
		}
		if copies == 0 || copies < maxCopies && r != last {
			last, copies = r, copies+1
			if err := emit(r); err != nil {
				return err
			}
		}
		if in.batch = in.batch[1:]; len(in.batch) == 0 {
			var err error
			if in.batch, err = in.next(); err != nil {
				return err
			} else if len(in.batch) == 0 {
				inputs = slices.Delete(inputs, i, i+1)
			}
		}
	}
	return nil
}

// least returns the index of the input whose record comes first. Prefixes are random, so
// it chooses by arithmetic: a processor would guess half of such branches wrong.
func least(inputs []input) int {
	best, lowest := 0, inputs[0].batch[0].Prefix
	for i := 1; i < len(inputs); i++ {
		prefix := inputs[i].batch[0].Prefix
		if prefix == lowest && Compare(inputs[i].batch[0], inputs[best].batch[0]) < 0 {
			best = i
		}
		_, lower := bits.Sub64(prefix, lowest, 0)
		best, lowest = best+(i-best)*int(lower), min(lowest, prefix)
	}
	return best
}
