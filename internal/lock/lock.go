// Package lock wraps the data key of a sealed stream for each of its readers, with age,
// and gives it back to one of them. The format is described in docs/encryption-format.md.
package lock

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	"filippo.io/age"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/keys"
)

// MaxReaders is how many readers a lock may have.
const MaxReaders = 1000

// A Lock holds a data key, for its readers. All of it is public, and none may be changed.
type Lock struct {
	// Name is the one that the key was made for.
	Name    string  `json:"name"`
	Readers Readers `json:"readers"`
	// Wrapped is an age file that holds the key.
	Wrapped []byte `json:"key"`

	encoded []byte
}

// New wraps key for each of the recipients. Errors match [flic.ErrInvalid].
func New(key *cipher.Key, name string, recipients []Recipient) (*Lock, error) {
	if len(recipients) > MaxReaders {
		return nil, fail.Invalid("there are %d recipients, and the most is %d; make a group of them", len(recipients), MaxReaders)
	}
	var wrappers []age.Recipient
	for _, r := range recipients {
		wrappers = append(wrappers, r.wrapper)
	}
	var wrapped bytes.Buffer
	w, err := age.Encrypt(&wrapped, wrappers...)
	if err != nil {
		return nil, fail.Invalid("cannot encrypt for these recipients: %w", err)
	}
	secret := key.Secret()
	if _, err := w.Write(secret[:]); err != nil {
		return nil, err
	}
	if err := w.Close(); err != nil {
		return nil, err
	}
	l := &Lock{Name: name, Readers: ReadersOf(recipients), Wrapped: wrapped.Bytes()}
	l.encoded, err = json.Marshal(l)
	return l, err
}

// Bytes returns the lock as a stream holds it.
func (l *Lock) Bytes() []byte { return l.encoded }

// Parse reads what [Lock.Bytes] returns. Errors match [flic.ErrVerify].
func Parse(encoded []byte) (*Lock, error) {
	l := &Lock{encoded: encoded}
	if err := cmp.Or(json.Unmarshal(encoded, l), l.check()); err != nil {
		return nil, fail.Verify("the lock of the encrypted data is malformed: %w", err)
	}
	return l, nil
}

func (l *Lock) check() error {
	if len(l.Readers) == 0 || len(l.Readers) > MaxReaders {
		return fmt.Errorf("it has %d readers, not from 1 to %d", len(l.Readers), MaxReaders)
	}
	unprintable := func(r rune) bool { return !unicode.IsPrint(r) }
	groups := 0
	for _, r := range l.Readers {
		if strings.ContainsFunc(r.Hint+r.Group, unprintable) {
			return errors.New("it names a reader in characters that cannot be printed")
		}
		if (r.Group == "") != r.Manager.IsZero() {
			return errors.New("it names a group or a manager without the other")
		}
		if r.Group != "" {
			groups++
		}
	}
	if groups > 1 { // each would have a reader ask the network for a key
		return errors.New("it names more than one group")
	}
	return nil
}

// A Keychain has the keys that someone may use on one collection. Where it lacks one, its
// methods return nothing, or else an error that says more and reads on from "its data".
type Keychain interface {
	// Secrets returns the preshared keys that have a number.
	Secrets(number uint64) ([]*keys.Secret, error)
	// PrivateKey returns the key that has an id.
	PrivateKey(id flic.Hash) (*keys.PrivateKey, error)
	// GroupKey fetches a member's copy of the key of a group.
	GroupKey(ctx context.Context, id flic.Hash, group string, manager flic.Hash) (*keys.PrivateKey, error)
}

// Unlock returns the data key in an encoded lock. If the keychain has no reader's key, the error matches
// [flic.ErrDecrypt], and says which would do.
func Unlock(ctx context.Context, encoded []byte, chain Keychain) (*cipher.Key, error) {
	l, err := Parse(encoded)
	if err != nil {
		return nil, err
	}
	key, err := l.unlock(ctx, chain)
	if err != nil {
		return nil, fmt.Errorf("its data %w", err)
	}
	return key, nil
}

func (l *Lock) unlock(ctx context.Context, chain Keychain) (*cipher.Key, error) {
	var trouble error
	for _, r := range l.Readers {
		identity, err := r.identity(ctx, chain)
		if identity != nil {
			return l.unwrap(identity, r)
		}
		trouble = cmp.Or(trouble, err)
	}
	if trouble != nil {
		return nil, trouble
	}
	withHint := func(r Reader) string {
		if r.Hint == "" {
			return r.String()
		}
		return fmt.Sprintf("%v (%s)", r, r.Hint)
	}
	return nil, fail.GiveIdentity.For(fail.Decrypt("is encrypted for %s", l.Readers.list(withHint)))
}

// identity returns nil if the keychain lacks the key of r.
func (r Reader) identity(ctx context.Context, chain Keychain) (age.Identity, error) {
	if r.Number != nil {
		return r.secret(chain)
	}
	key, err := chain.PrivateKey(r.ID)
	if key == nil && r.Group != "" {
		key, err = chain.GroupKey(ctx, r.ID, r.Group, r.Manager)
	}
	if key == nil {
		return nil, err
	}
	identity, err := key.Identity()
	if err != nil {
		return nil, fmt.Errorf("is encrypted for %v, but %w", r, err)
	}
	return identity, nil
}

func (r Reader) secret(chain Keychain) (age.Identity, error) {
	secrets, err := chain.Secrets(*r.Number)
	if err != nil {
		return nil, err
	}
	for _, s := range secrets {
		if SecretID(s) == r.ID {
			return presharedKey(s.Key), nil
		}
	}
	return nil, fail.GiveKeyring.For(fail.Decrypt("is encrypted under key number %d, and the keyring's key of that number is wrong", *r.Number))
}

// unwrap has the identity of a reader that the lock names, so a failure is the lock's.
func (l *Lock) unwrap(identity age.Identity, r Reader) (*cipher.Key, error) {
	var secret []byte
	file, err := age.Decrypt(bytes.NewReader(l.Wrapped), identity)
	if err == nil {
		secret, err = io.ReadAll(file)
	}
	if err != nil || len(secret) != cipher.KeySize {
		return nil, fail.Verify("has a key that is wrapped for %v, but does not unwrap; it is damaged", r)
	}
	return cipher.NewKey([cipher.KeySize]byte(secret)), nil
}
