// Package fail makes errors that match one of the module's sentinels without
// repeating the sentinel's words in their message.
package fail

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/flic-icn/flic"
)

type kindError struct{ kind, cause error }

func (e *kindError) Error() string   { return e.cause.Error() }
func (e *kindError) Unwrap() []error { return []error{e.kind, e.cause} }

// Invalid is [fmt.Errorf] for an error that matches [flic.ErrInvalid].
func Invalid(format string, args ...any) error {
	return &kindError{flic.ErrInvalid, fmt.Errorf(format, args...)}
}

// NotFound is [fmt.Errorf] for an error that matches [flic.ErrNotFound].
func NotFound(format string, args ...any) error {
	return &kindError{flic.ErrNotFound, fmt.Errorf(format, args...)}
}

// NotExist is [NotFound] for an error that also matches [fs.ErrNotExist]. It is for a name or
// a path that the caller asked for, and never for a packet: programs take it to mean
// that there is no such file.
func NotExist(format string, args ...any) error {
	return &kindError{fs.ErrNotExist, NotFound(format, args...)}
}

// OfName takes the error, if any, of asking sources for a name. If they were all reached
// and all lack it, the result also matches [fs.ErrNotExist].
func OfName(err error) error {
	unreachable := errors.Is(err, flic.ErrSourceFailed) || errors.Is(err, flic.ErrNoAnswer)
	if unreachable || !errors.Is(err, flic.ErrNotFound) {
		return err
	}
	return &kindError{fs.ErrNotExist, err}
}

// SourceFailed is [NotFound] for an error that also matches [flic.ErrSourceFailed].
func SourceFailed(format string, args ...any) error {
	return &kindError{flic.ErrSourceFailed, NotFound(format, args...)}
}

// NoAnswer is [NotFound] for an error that also matches [flic.ErrNoAnswer].
func NoAnswer(format string, args ...any) error {
	return &kindError{flic.ErrNoAnswer, NotFound(format, args...)}
}

// Verify is [fmt.Errorf] for an error that matches [flic.ErrVerify].
func Verify(format string, args ...any) error {
	return &kindError{flic.ErrVerify, fmt.Errorf(format, args...)}
}

// Decrypt is [fmt.Errorf] for an error that matches [flic.ErrDecrypt].
func Decrypt(format string, args ...any) error {
	return &kindError{flic.ErrDecrypt, fmt.Errorf(format, args...)}
}
