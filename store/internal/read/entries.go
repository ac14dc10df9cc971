package read

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"maps"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/parallel"
)

// Versions returns those of name, newest first.
func (r *Reader) Versions(ctx context.Context, name string) (iter.Seq[ledger.Ref], error) {
	l, err := r.Ledger(ctx)
	if err != nil {
		return nil, err
	}
	if l != nil {
		return l.History(name), nil
	}
	refs, err := catalogue.History(ctx, r.store.Backend, name)
	return slices.Values(refs), err
}

// History yields the entries of name, newest first.
func (r *Reader) History(ctx context.Context, name string) iter.Seq2[*catalogue.Entry, error] {
	return func(yield func(*catalogue.Entry, error) bool) {
		refs, err := r.Versions(ctx, name)
		if err != nil {
			yield(nil, err)
			return
		}
		r.yieldEntries(ctx, refs, yield)
	}
}

// yieldEntries reports whether it got to the end of refs.
func (r *Reader) yieldEntries(ctx context.Context, refs iter.Seq[ledger.Ref], yield func(*catalogue.Entry, error) bool) bool {
	load := func(ctx context.Context, ref ledger.Ref) (*catalogue.Entry, error) {
		e, err := r.listedEntry(ctx, ref)
		if backend.Damaged(err) {
			e = &catalogue.Entry{Name: ref.Name, Version: ref.Version}
		}
		return e, err
	}
	for e, err := range parallel.Map(ctx, refs, load) {
		if errors.Is(err, flic.ErrNotFound) {
			continue // it was removed just now
		}
		fatal := err != nil && !backend.Damaged(err)
		if !yield(e, err) || fatal {
			return false
		}
	}
	return true
}

// Latest returns the highest version of name.
func (r *Reader) Latest(ctx context.Context, name string) (*catalogue.Entry, error) {
	refs, err := r.Versions(ctx, name)
	if err != nil {
		return nil, err
	}
	for ref := range refs {
		e, err := r.listedEntry(ctx, ref)
		if errors.Is(err, flic.ErrNotFound) {
			return r.Latest(ctx, name) // it was removed just now
		}
		return e, err
	}
	return nil, r.store.NotFound(name)
}

// Version returns one version.
func (r *Reader) Version(ctx context.Context, ref ledger.Ref) (*catalogue.Entry, error) {
	l, err := r.Ledger(ctx)
	if err != nil {
		return nil, err
	}
	if l != nil && !l.Has(ref) {
		return nil, r.store.NotFound(ref)
	}
	return r.listedEntry(ctx, ref)
}

// listedEntry loads an entry that was in the store a moment ago.
func (r *Reader) listedEntry(ctx context.Context, ref ledger.Ref) (*catalogue.Entry, error) {
	file := catalogue.File(ref)
	e, err := catalogue.Load(ctx, r.store.Backend, file)
	if backend.Missing(err) {
		r.listings.expire()
		l, ledgerErr := r.Ledger(ctx)
		if l == nil || !l.Has(ref) {
			return nil, cmp.Or(ledgerErr, r.store.NotFound(ref))
		}
		e, err = catalogue.Load(ctx, r.store.Backend, file)
	}
	if backend.Missing(err) {
		err = backend.MissingFile(file)
	}
	if backend.Damaged(err) {
		err = catalogue.DamageTo(ref, err)
	}
	return e, err
}

// Entries yields the entries of all names that match.
func (r *Reader) Entries(ctx context.Context, match func(name string) bool) iter.Seq2[*catalogue.Entry, error] {
	return func(yield func(*catalogue.Entry, error) bool) {
		r.listings.expire()
		all, losses, err := r.allVersions(ctx)
		if err != nil {
			yield(nil, err)
			return
		}
		matching := func(yield func(ledger.Ref) bool) {
			for ref := range all {
				if (match == nil || match(ref.Name)) && !yield(ref) {
					return
				}
			}
		}
		if !r.yieldEntries(ctx, matching, yield) {
			return
		}
		for _, err := range losses {
			if !yield(nil, fail.VerifyStore.For(err)) {
				return
			}
		}
	}
}

// allVersions returns every version. Without a ledger it must read every entry, and
// losses says why there may be others.
func (r *Reader) allVersions(ctx context.Context) (_ iter.Seq[ledger.Ref], losses []error, err error) {
	l, err := r.Ledger(ctx)
	if err != nil {
		return nil, nil, err
	}
	if l != nil {
		return l.Versions(), nil, nil
	}
	c, err := catalogue.TakeCensus(ctx, r.store.Backend, nil)
	if err != nil {
		return nil, nil, err
	}
	var refs []ledger.Ref
	for _, m := range c.Members {
		refs = append(refs, m.Ref)
	}
	losses = slices.Collect(maps.Values(c.Nameless))
	if r.store.Migrated() {
		losses = append(losses, fail.Verify("store %s has lost its ledger, and may have lost entries too", r.store.Location))
	}
	return slices.Values(refs), losses, nil
}
