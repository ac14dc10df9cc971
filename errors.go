package flic

import "errors"

// The kinds of failure that a caller can act on. Test for them with
// [errors.Is].
var (
	// ErrInvalid means that a name, an option or a setting is wrong.
	ErrInvalid = errors.New("invalid argument")
	// ErrNotFound means that a name or packet is unknown, or that no source
	// of it can be reached. ErrSourceFailed and ErrNoAnswer tell those apart.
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
	// ErrDecrypt means that a manifest is encrypted and no key at hand opens it.
	ErrDecrypt = errors.New("cannot decrypt")
)
