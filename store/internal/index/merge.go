package index

import (
	"context"
	"slices"
)

// An input is what is left of a Source.
type input struct {
	batch []Record
	next  func() ([]Record, error)
}

// merge calls emit for the records of all sources, in order, without repeats. Of those
// with one prefix it passes on only the newest maxCopies.
func merge(ctx context.Context, sources []Source, emit func(Record) error) error {
	var inputs []input // none of whose batches is empty
	for _, s := range sources {
		next := s.batches(ctx)
		batch, err := next()
		if err != nil {
			return err
		}
		if len(batch) > 0 {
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
		in.batch = in.batch[1:]
		if len(in.batch) > 0 {
			continue
		}
		var err error
		if in.batch, err = in.next(); err != nil {
			return err
		}
		if len(in.batch) == 0 {
			inputs = slices.Delete(inputs, i, i+1)
		}
	}
	return nil
}

// least returns the index of the input whose record comes first.
func least(inputs []input) (best int) {
	for i := 1; i < len(inputs); i++ {
		if Compare(inputs[i].batch[0], inputs[best].batch[0]) < 0 {
			best = i
		}
	}
	return best
}
