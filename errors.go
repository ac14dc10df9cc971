package flic

import "errors"

// The kinds of failure that a caller can act on. Test for them with
// [errors.Is].
var (
	// ErrInvalid means that a name, an option or a setting is wrong.
	ErrInvalid = errors.New("invalid argument")
	// ErrNotFound means that something cannot be had. The error also matches
	// [io/fs.ErrNotExist] if the name or the path that was asked for does not exist,
	// and ErrSourceFailed or ErrNoAnswer if a source could not be asked. If it matches
	// none of those, the name exists but a part of it is missing.
	ErrNotFound = errors.New("not found")
	// ErrSourceFailed means that a source reported a failure of its own, or
	// refused the connection, so that what was asked for may well exist. An error
	// that matches it matches ErrNotFound too.
	ErrSourceFailed = errors.New("a source failed")
	// ErrNoAnswer means that a source sent nothing at all, not even a sign of
	// life, while none failed. An error that matches it matches ErrNotFound too.
	ErrNoAnswer = errors.New("a source does not answer")
	// ErrVerify means that what arrived is not what a trusted publisher
	// signed, or is malformed.
	ErrVerify = errors.New("verification failed")
	// ErrDecrypt means that data or a manifest is encrypted and no key at hand opens it.
	ErrDecrypt = errors.New("cannot decrypt")
)
