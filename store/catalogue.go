package store

import (
	"context"
	"crypto/sha256"
	"fmt"
	"iter"
	"path"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
)

const catalogueDir = "catalogue"

func nameDir(name string) string {
	sum := sha256.Sum256([]byte(name))
	return fmt.Sprintf("%s/%x/%x", catalogueDir, sum[:1], sum)
}

func entryFile(name string, version uint64) string {
	return fmt.Sprintf("%s/%016x", nameDir(name), version)
}

func (e *Entry) file() string { return entryFile(e.Name, e.Version) }

// isNumbered reports whether a file is named by 16 hex digits, as entries and
// runs are. The store leaves alone whatever else turns up in its folders.
func isNumbered(file string) bool {
	base := path.Base(file)
	return len(base) == 16 && strings.Trim(base, "0123456789abcdef") == ""
}

func (s *Store) loadEntry(ctx context.Context, file string) (*Entry, error) {
	b, err := s.backend.Load(ctx, file, maxEntryFile)
	if err != nil {
		return nil, err
	}
	e := parseEntry(b)
	if e == nil || e.file() != file {
		return nil, fail.Verify("%s: the entry is damaged beyond reading; restore it from a backup, or remove it", file)
	}
	return e, nil
}

// entryFiles lists the versions of name, oldest first.
func (s *Store) entryFiles(ctx context.Context, name string) ([]string, error) {
	var files []string
	for file, err := range s.backend.List(ctx, nameDir(name)) {
		if err != nil {
			return nil, err
		}
		if isNumbered(file.Name) {
			files = append(files, file.Name)
		}
	}
	return files, nil
}

func (s *Store) notFound(what string) error {
	return fail.NotFound("%s is not in store %s", what, s.location)
}

// Latest returns the highest version of name, or [flic.ErrNotFound].
func (s *Store) Latest(ctx context.Context, name string) (*Entry, error) {
	for {
		files, err := s.entryFiles(ctx, name)
		if err != nil {
			return nil, err
		}
		if len(files) == 0 {
			return nil, s.notFound(name)
		}
		switch e, err := s.loadEntry(ctx, files[len(files)-1]); {
		case err == nil:
			return e, nil
		case !missing(err): // else it was removed just now
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
}

// Version returns one version of name, or [flic.ErrNotFound].
func (s *Store) Version(ctx context.Context, name string, version uint64) (*Entry, error) {
	e, err := s.loadEntry(ctx, entryFile(name, version))
	if missing(err) {
		return nil, s.notFound((&Entry{Name: name, Version: version}).String())
	}
	return e, err
}

// Versions returns the entries of name, oldest first; none if it is unknown.
// It leaves out those that are damaged beyond reading.
func (s *Store) Versions(ctx context.Context, name string) ([]*Entry, error) {
	var entries []*Entry
	for e, err := range s.entries(ctx, nameDir(name)) {
		if err == nil {
			entries = append(entries, e)
		} else if !damaged(err) {
			return nil, err
		}
	}
	return entries, nil
}

// Entries yields every entry. The versions of a name come together, oldest
// first. For an entry that is damaged beyond reading it yields a
// [flic.ErrVerify], and goes on.
func (s *Store) Entries(ctx context.Context) iter.Seq2[*Entry, error] {
	return s.entries(ctx, catalogueDir)
}

func (s *Store) entries(ctx context.Context, dir string) iter.Seq2[*Entry, error] {
	return func(yield func(*Entry, error) bool) {
		for file, err := range s.backend.List(ctx, dir) {
			if err != nil {
				yield(nil, err)
				return
			}
			if !isNumbered(file.Name) {
				continue
			}
			if e, err := s.loadEntry(ctx, file.Name); !missing(err) && !yield(e, err) {
				return
			}
		}
	}
}

// Remove deletes one version of name, or all of them if version is 0. Their
// packets stay until [Store.GC].
func (s *Store) Remove(ctx context.Context, name string, version uint64) error {
	return s.locked(ctx, func(ctx context.Context) error {
		files, err := s.entryFiles(ctx, name)
		if err != nil {
			return err
		}
		if len(files) == 0 {
			return s.notFound(name)
		}
		if version == 0 {
			return s.removeEntries(ctx, files)
		}
		for _, file := range files {
			if file == entryFile(name, version) {
				return s.removeEntries(ctx, []string{file})
			}
		}
		return s.notFound((&Entry{Name: name, Version: version}).String())
	})
}

// removeEntries needs the lock.
func (s *Store) removeEntries(ctx context.Context, files []string) error {
	if len(files) == 0 {
		return nil
	}
	if err := s.announce(ctx, true); err != nil {
		return err
	}
	for _, file := range files {
		if err := s.backend.Remove(ctx, file); err != nil {
			return err
		}
	}
	return s.announce(ctx, false)
}

// usage returns the slots that the catalogue uses, and the error of an entry
// that is damaged beyond reading, if there is one.
func (s *Store) usage(ctx context.Context) (used usage, unreadable, err error) {
	used = usage{}
	for e, err := range s.Entries(ctx) {
		switch {
		case damaged(err):
			unreadable = err
		case err != nil:
			return nil, nil, err
		default:
			used.add(e.extents...)
		}
	}
	return used, unreadable, nil
}
