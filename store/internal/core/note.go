package core

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
)

// NotesDir holds the note on each name that has one, in a file named by the name's SHA-256.
const NotesDir = "notes"

const maxNoteFile = 1 << 20

func noteFile(name string) string { return fmt.Sprintf("%s/%x", NotesDir, sha256.Sum256([]byte(name))) }

// IsNoteFile reports whether a file is named as a note is.
func IsNoteFile(file string) bool {
	digits, ok := strings.CutPrefix(file, NotesDir+"/")
	return ok && len(digits) == 2*sha256.Size && strings.Trim(digits, "0123456789abcdef") == ""
}

// LoadNote returns the text in a note's file, or nil if there is no such file.
func LoadNote(ctx context.Context, b backend.Backend, file string) ([]byte, error) {
	sealed, err := b.Load(ctx, file, maxNoteFile)
	if backend.Missing(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	note, ok := unsealText(sealed)
	if !ok {
		return nil, fail.Verify("%s: the file fails its checksum", file)
	}
	return note, nil
}

// Note implements the method of that name in package store.
func (s *Store) Note(ctx context.Context, name string) ([]byte, error) {
	note, err := LoadNote(ctx, s.Backend, noteFile(name))
	if errors.Is(err, flic.ErrVerify) {
		return nil, fail.VerifyStore.For(fmt.Errorf("store %s cannot tell what was removed of %s: %w", s.Location, name, err))
	}
	return note, err
}

// EditNote implements the method of that name in package store.
func (s *Store) EditNote(ctx context.Context, name string, edit func(old []byte) []byte) error {
	return s.Locked(ctx, func(ctx context.Context) error {
		old, err := s.Note(ctx, name)
		if err != nil && !errors.Is(err, flic.ErrVerify) {
			return err
		}
		return backend.Save(ctx, s.Backend, noteFile(name), backend.Replace, sealText(edit(old)))
	})
}
