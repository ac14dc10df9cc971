package backend

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
)

// ErrFull is matched by the errors of a backend that has run out of space.
var ErrFull = errors.New("the disk is full")

// Full returns the error for a write that found no room.
func Full(cause error) error { return fail.FreeSpace.For(fmt.Errorf("%w (%w)", ErrFull, cause)) }

// Oversized returns the error of Load for a file that is over its limit.
func Oversized(name string) error {
	return fail.Verify("%s: the file is larger than any of its kind", name)
}

// MissingFile is the error for a file that should exist. It counts as damage and
// not as [Missing], so that no one takes the loss for absence.
func MissingFile(name string) error { return fail.Verify("%s: the file is missing", name) }

// Missing reports whether err says that a file is not there.
func Missing(err error) bool { return errors.Is(err, fs.ErrNotExist) }

// Damaged reports whether err says that a file is not as it was written.
func Damaged(err error) bool { return errors.Is(err, flic.ErrVerify) }

// Lost reports whether a file is missing or damaged. Any other error is about
// reaching the file, and says nothing of what the store holds.
func Lost(err error) bool { return Missing(err) || Damaged(err) }

// IgnoreLoss returns err unless it is about a file that is lost.
func IgnoreLoss(err error) error {
	if Lost(err) {
		return nil
	}
	return err
}
