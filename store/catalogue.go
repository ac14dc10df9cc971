package store

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"iter"
	"maps"
	"path"
	"slices"
	"strconv"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/ledger"
)

const catalogueDir = "catalogue"

func nameDir(name string) string {
	sum := sha256.Sum256([]byte(name))
	return fmt.Sprintf("%s/%x/%x", catalogueDir, sum[:1], sum)
}

func entryFile(r Ref) string { return fmt.Sprintf("%s/%016x", nameDir(r.Name), r.Version) }

// fileVersion returns the version that an entry's file is named for.
func fileVersion(file string) uint64 {
	version, _ := strconv.ParseUint(path.Base(file), 16, 64) // backend.IsNumbered has checked
	return version
}

func (s *Store) loadEntry(ctx context.Context, file string) (*Entry, error) {
	b, err := s.backend.Load(ctx, file, maxEntryFile)
	if err != nil {
		return nil, err
	}
	e := parseEntry(b)
	if e == nil || e.file() != file {
		return nil, fail.Verify("%s: the entry is damaged beyond reading", file)
	}
	return e, nil
}

func (s *Store) notFound(what any) error {
	return fail.NotFound("%v is not in store %s", what, s.location)
}

// missingFile is the error for a file that should exist. It does not match
// fs.ErrNotExist, so that no one takes it for absence.
func missingFile(file string) error { return fail.Verify("%s: the file is missing", file) }

// damageTo is the error for a version that has lost something.
func damageTo(r Ref, cause error) error {
	return fail.VerifyStore.For(fail.Verify("%v is damaged (%v)", r, cause))
}

// history yields the versions of name, newest first. L may be nil.
func (s *Store) history(ctx context.Context, l *ledger.Ledger, name string) (iter.Seq[Ref], error) {
	if l != nil {
		return l.History(name), nil
	}
	var refs []Ref
	for file, err := range s.backend.List(ctx, nameDir(name)) {
		if err != nil {
			return nil, err
		}
		if backend.IsNumbered(file.Name) {
			refs = append(refs, Ref{Name: name, Version: fileVersion(file.Name)})
		}
	}
	slices.Reverse(refs)
	return slices.Values(refs), nil
}

// History yields the entries of name, newest first, and reads few more than are
// asked for. For one that is lost it yields an Entry with only a name and a
// version, and a [flic.ErrVerify], and goes on.
func (s *Store) History(ctx context.Context, name string) iter.Seq2[*Entry, error] {
	return func(yield func(*Entry, error) bool) {
		if refs, err := s.currentHistory(ctx, name); err != nil {
			yield(nil, err)
		} else {
			s.yieldEntries(ctx, refs, yield)
		}
	}
}

func (s *Store) currentHistory(ctx context.Context, name string) (iter.Seq[Ref], error) {
	l, err := s.currentLedger(ctx)
	if err != nil {
		return nil, err
	}
	return s.history(ctx, l, name)
}

// yieldEntries reports whether it got to the end of refs.
func (s *Store) yieldEntries(ctx context.Context, refs iter.Seq[Ref], yield func(*Entry, error) bool) bool {
	for e, err := range concurrently(ctx, refs, func(ctx context.Context, r Ref) (*Entry, error) {
		e, err := s.listedEntry(ctx, r)
		if damaged(err) {
			e = &Entry{Name: r.Name, Version: r.Version}
		}
		return e, err
	}) {
		if errors.Is(err, flic.ErrNotFound) {
			continue // it was removed just now
		}
		if !yield(e, err) || err != nil && !damaged(err) {
			return false
		}
	}
	return true
}

// Latest returns the highest version of name, or [flic.ErrNotFound]. If that
// version's entry is lost, the error is a [flic.ErrVerify].
func (s *Store) Latest(ctx context.Context, name string) (*Entry, error) {
	history, err := s.currentHistory(ctx, name)
	if err != nil {
		return nil, err
	}
	for r := range history {
		if e, err := s.listedEntry(ctx, r); !errors.Is(err, flic.ErrNotFound) {
			return e, err
		}
		return s.Latest(ctx, name) // it was removed just now
	}
	return nil, s.notFound(name)
}

// Version is like Latest for one version of name.
func (s *Store) Version(ctx context.Context, name string, version uint64) (*Entry, error) {
	r := Ref{Name: name, Version: version}
	l, err := s.currentLedger(ctx)
	if err != nil {
		return nil, err
	}
	if l != nil && !l.Has(r) {
		return nil, s.notFound(r)
	}
	return s.listedEntry(ctx, r)
}

// listedEntry loads an entry that was in the store a moment ago.
func (s *Store) listedEntry(ctx context.Context, r Ref) (*Entry, error) {
	e, err := s.loadEntry(ctx, entryFile(r))
	if missing(err) {
		s.edits.Add(1)
		l, ledgerErr := s.currentLedger(ctx)
		if ledgerErr != nil {
			return nil, ledgerErr
		}
		if l == nil || !l.Has(r) {
			return nil, s.notFound(r)
		}
		if e, err = s.loadEntry(ctx, entryFile(r)); missing(err) {
			err = missingFile(entryFile(r))
		}
	}
	if damaged(err) {
		err = damageTo(r, err)
	}
	return e, err
}

// Entries is like History for all names that match, or for all if match is nil,
// in order of name and then oldest first. It reads no other entries. Losses that
// cannot be given a name come last, with a nil entry.
func (s *Store) Entries(ctx context.Context, match func(name string) bool) iter.Seq2[*Entry, error] {
	return func(yield func(*Entry, error) bool) {
		s.edits.Add(1)
		all, losses, err := s.allRefs(ctx)
		if err != nil {
			yield(nil, err)
			return
		}
		matching := func(yield func(Ref) bool) {
			for r := range all {
				if (match == nil || match(r.Name)) && !yield(r) {
					return
				}
			}
		}
		if !s.yieldEntries(ctx, matching, yield) {
			return
		}
		for _, err := range losses {
			if !yield(nil, fail.VerifyStore.For(err)) {
				return
			}
		}
	}
}

// allRefs returns every version. Without a ledger it must read every entry, and
// losses says why there may be others.
func (s *Store) allRefs(ctx context.Context) (_ iter.Seq[Ref], losses []error, err error) {
	l, err := s.currentLedger(ctx)
	if err != nil {
		return nil, nil, err
	} else if l != nil {
		return l.Versions(), nil, nil
	}
	c, err := s.takeCensus(ctx, nil)
	if err != nil {
		return nil, nil, err
	}
	refs := make([]Ref, len(c.members))
	for i, m := range c.members {
		refs[i] = m.Ref
	}
	losses = slices.Collect(maps.Values(c.nameless))
	if s.migrated.Load() {
		losses = append(losses, fail.Verify("store %s has lost its ledger, and may have lost entries too", s.location))
	}
	return slices.Values(refs), losses, nil
}
