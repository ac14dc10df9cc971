package flic

import "errors"

// The kinds of failure that a caller can act on. Test for them with
// [errors.Is].
var (
	// ErrInvalid means that a name, an option or a setting is wrong.
	ErrInvalid = errors.New("invalid argument")
	// ErrNotFound means that a name or packet is unknown, or that no source
	// of it can be reached.
	ErrNotFound = errors.New("not found")
	// ErrVerify means that what arrived is not what a trusted publisher
	// signed, or is malformed.
	ErrVerify = errors.New("verification failed")
	// ErrDecrypt means that a manifest is encrypted and no key at hand opens it.
	ErrDecrypt = errors.New("cannot decrypt")
)
