// Package fail makes errors that match one of the module's sentinels without
// repeating the sentinel's words in their message.
package fail

import (
	"fmt"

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
