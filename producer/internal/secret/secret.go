// Package secret finds private keys, keyrings, data keys and HMAC secrets in bytes that are
// on their way to being published.
//
// It finds a key in PEM armour anywhere in a stream, also where it is quoted in
// JSON or in source code, and the other forms where a key file has them, at the
// start. It looks at the key itself, so a mention of a header, or an example that
// is cut short, is no finding. It does not look into what is compressed or encrypted.
package secret

import (
	"errors"
	"io"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
)

// A Finding is a secret that a stream holds. As an error, its words follow the
// name of the stream.
type Finding string

// The findings.
const (
	PrivateKey Finding = "a private key"
	HMACSecret Finding = "an HMAC secret"
	Keyring    Finding = "a keyring"
	DataKey    Finding = "a data key"
	SigningKey Finding = "the signing key"
)

func (f Finding) Error() string { return "holds " + string(f) }

// Refusal returns the error for a stream of the given name in which f was found.
func (f Finding) Refusal(name string) error {
	if f == SigningKey {
		return fail.Invalid("%s %w, which is never published", name, f)
	}
	return fail.AllowSecrets.For(fail.Invalid("%s %w, so nothing was published", name, f))
}

// A Guard says which secrets may pass. The zero value lets none pass.
type Guard struct {
	// Allow lets all pass but the signing key.
	Allow bool
	// SigningKeys are the ids of the keys that count as that. They are recognised
	// only without a passphrase.
	SigningKeys []flic.Hash
}

// Reader returns a reader of r that fails with a [Finding] at a secret that may
// not pass. Size is the length of r, or -1 if that is unknown. The error comes in
// place of the last bytes at the latest, so a caller that reads only size bytes
// gets it too.
func (g Guard) Reader(r io.Reader, size int64) io.Reader {
	return &reader{r: r, left: size, scanner: scanner{Guard: g}}
}

type reader struct {
	r    io.Reader
	left int64
	scanner
}

func (r *reader) Read(p []byte) (int, error) {
	if r.found != "" {
		return 0, r.found
	}
	n, err := r.r.Read(p)
	r.left -= int64(n)
	r.scan(p[:n], r.left == 0 || errors.Is(err, io.EOF))
	if r.found != "" {
		return 0, r.found
	}
	return n, err
}

// headSize is how much of a stream's start is searched for every form.
const headSize = 32 << 10

// A scanner takes a stream in pieces of any size.
type scanner struct {
	Guard
	found Finding
	// head gathers the first pieces, until they have been examined.
	head     []byte
	examined bool
	// pending is the end of the last piece, if armour may begin there.
	pending []byte
}

func (s *scanner) scan(piece []byte, last bool) {
	if !s.examined {
		s.gatherHead(piece, last)
	}
	if len(s.pending) > 0 {
		piece = append(s.pending, piece...)
	}
	s.pending = append(s.pending[:0], s.scanArmour(piece, last)...)
}

func (s *scanner) gatherHead(piece []byte, last bool) {
	head := piece[:min(len(piece), headSize-len(s.head))]
	if len(s.head) > 0 {
		head = append(s.head, head...)
	}
	if len(head) < headSize && !last {
		s.head = append(s.head[:0], head...)
		return
	}
	s.examine(head)
	s.head, s.examined = nil, true
}

// report records a secret, unless it may pass. The signing key outranks the others.
func (s *scanner) report(f Finding) {
	if f == SigningKey || s.found == "" && !s.Allow {
		s.found = f
	}
}

// tryKeys reports the private key that package keys reads in data, if any.
func (s *scanner) tryKeys(data []byte) {
	locked := false
	key, err := keys.ParsePrivate(data, func() ([]byte, error) {
		locked = true
		return nil, errors.ErrUnsupported
	})
	switch {
	case locked:
		s.report(PrivateKey)
	case err != nil:
	case slices.Contains(s.SigningKeys, key.Public().ID()):
		s.report(SigningKey)
	case key.Type() == keys.HMAC:
		s.report(HMACSecret)
	default:
		s.report(PrivateKey)
	}
}
