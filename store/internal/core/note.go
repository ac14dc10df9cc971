package core

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
)

const maxNoteFile = 1 << 20

func noteFile(name string) string { return fmt.Sprintf("notes/%x", sha256.Sum256([]byte(name))) }

// Note implements the method of that name in package store.
func (s *Store) Note(ctx context.Context, name string) ([]byte, error) {
	sealed, err := s.Backend.Load(ctx, noteFile(name), maxNoteFile)
	if backend.Missing(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	note, ok := unsealText(sealed)
	if !ok {
		return nil, fail.Verify("store %s: the note on %s fails its checksum; restore %s from a backup, or delete it", s.Location, name, noteFile(name))
	}
	return note, nil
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
