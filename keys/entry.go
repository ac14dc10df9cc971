package keys

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
)

// An entry is a part of a key file, and the key that is in it.
type entry struct {
	part
	public      *PublicKey // nil if a passphrase hides it
	certificate *Certificate
	private     *PrivateKey
	locked      bool // it has a private key, under a passphrase
}

// The contents of a key file are its keys, and where it has other text.
type contents struct {
	// entries has at least one. Only an X.509 block may have an error, since those
	// that come with a private key need not be of use.
	entries []entry
	// firstText is the first line that is no key and does not begin with #, or 0.
	firstText int
}

// readFile is the one reader of key files. Whatever looks like a key becomes an entry,
// or is an error. Want says what the caller is after, should there be no key at all.
func readFile(data []byte, want string) (f contents, _ error) {
	if bytes.HasPrefix(data, []byte("{")) {
		return f, notA(want, data)
	}
	for _, p := range split(data) {
		e := entry{part: p}
		switch {
		case p.err != nil:
		case p.block == nil:
			e.err = e.readLine()
		case strings.HasSuffix(p.block.Type, " PARAMETERS"): // which OpenSSL puts before a key
			continue
		default:
			e.err = e.readBlock()
		}
		if e.private != nil {
			e.public = e.private.public
		}
		if errors.Is(e.err, errOtherForm) {
			isOtherFile := len(f.entries) == 0 && (e.line == 0 || bytes.HasPrefix(data, []byte("PuTTY")))
			if isOtherFile {
				return f, notA(want, data)
			}
			e.err = fail.Invalid("it holds data that is no key, or a key that is cut short or damaged; copy the key again, or take that data out")
		}
		switch {
		case e.err != nil && !e.isX509():
			return f, e.at(e.err)
		case e.block != nil, e.public != nil:
			f.entries = append(f.entries, e)
		case f.firstText == 0:
			f.firstText = e.line
		}
	}
	switch {
	case len(f.entries) == 0:
		return f, notA(want, data)
	case !slices.ContainsFunc(f.entries, entry.isBlock): // RFC 7468 §2 allows text around PEM; SSH and age do not
		return f, f.refuseText()
	}
	return f, nil
}

func (f contents) refuseText() error {
	if f.firstText == 0 {
		return nil
	}
	return fail.Invalid("line %d: it is not an age or SSH key, or is cut short; a remark must begin with #", f.firstText)
}

func (e *entry) readBlock() (err error) {
	e.private, err = privateBlock(e.block, func() ([]byte, error) {
		e.locked = true
		return nil, errors.ErrUnsupported
	})
	if !e.locked && !errors.Is(err, errOtherForm) {
		return err
	}
	e.certificate, _ = certificateBlock(e.block) // publicBlock has the same error
	e.public, err = publicBlock(e.block)
	switch {
	case !errors.Is(err, errOtherForm):
		return err
	case e.locked:
		return nil
	case e.block.Type != "":
		return notA("a key", []byte(e.text))
	}
	return err
}

func (e entry) isBlock() bool   { return e.block != nil }
func (e entry) isPrivate() bool { return e.private != nil || e.locked }
func (e entry) isX509() bool    { return e.block != nil && strings.Contains(e.block.Type, "CERTIFICATE") }

// at adds to err where e begins.
func (e entry) at(err error) error {
	if e.line == 0 {
		return err
	}
	return fmt.Errorf("line %d: %w", e.line, err)
}

// publicKey returns e's key, or its public half.
func (e entry) publicKey() (*PublicKey, error) {
	switch {
	case e.err != nil:
		return nil, e.at(e.err)
	case e.public == nil:
		return nil, e.at(fail.Invalid("it is an encrypted private key; pass its public key, which openssl pkey -pubout writes"))
	}
	return e.public, nil
}

// verifier is publicKey for a key that is to check signatures.
func (e entry) verifier() (*PublicKey, error) {
	if e.public != nil && e.public.typ == Age {
		return nil, e.at(errAgeSigns())
	}
	return e.publicKey()
}

func errAgeSigns() error {
	return fail.Invalid("it is a key for age, which cannot sign; give an RSA, ECDSA or Ed25519 key in its place")
}

func errSecond(what string) error {
	return fail.Invalid("the file holds a second %s, where only one can be used; put each in a file of its own", what)
}

// onlyPublic returns the one key of a file, which may hold it in several forms.
func (f contents) onlyPublic() (*PublicKey, error) {
	for _, e := range f.entries {
		key, err := e.verifier()
		if err != nil {
			return nil, err
		}
		if key.id != f.entries[0].public.id {
			return nil, e.at(errSecond("key"))
		}
	}
	return f.entries[0].public, nil
}

// privateKeys opens every private key. Their public halves may lie beside them, and
// so may any certificates, since a key is often kept with its chain.
func (f contents) privateKeys(passphrase func() ([]byte, error)) (found []*PrivateKey, err error) {
	for _, e := range f.entries {
		if e.locked {
			e.private, err = privateBlock(e.block, passphrase)
		}
		if err != nil && len(f.entries) > 1 {
			return nil, e.at(err)
		} else if err != nil {
			return nil, err
		}
		if e.private != nil {
			found = append(found, e.private)
		}
	}
	if found == nil {
		return nil, errNotPrivate()
	}
	for _, e := range f.entries {
		if e.isPrivate() || e.isX509() || e.certificate != nil {
			continue
		}
		if !slices.ContainsFunc(found, func(k *PrivateKey) bool { return k.public.id == e.public.id }) {
			return nil, e.at(fail.Invalid("it is a public key whose private key is not in the file; put that in its place, or take it out"))
		}
	}
	return found, nil
}

func errNotPrivate() error {
	return fail.Invalid("not a private key: it is a public key or a certificate; pass the private key that belongs to it")
}
