package lock

import (
	"fmt"
	"slices"
	"strings"

	"filippo.io/age"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/keys"
)

// A Reader is a key that opens a lock. Anyone can see which those are.
type Reader struct {
	// ID is that of a public key, or for a preshared key its [SecretID].
	ID flic.Hash `json:"id"`
	// Hint is how other tools show the public key.
	Hint string `json:"hint,omitempty"`
	// Number is set for a preshared key.
	Number *uint64 `json:"number,omitempty"`
	// Group and Manager are set if the key is a group's.
	Group   string    `json:"group,omitempty"`
	Manager flic.Hash `json:"manager,omitzero"`
	// Former has the ids of the keys that the group had in earlier versions of the name.
	Former []flic.Hash `json:"former,omitempty"`
}

// String says who holds the key. For a group, that stays the same when its key changes.
func (r Reader) String() string {
	switch {
	case r.Number != nil:
		return fmt.Sprint("holders of key number ", *r.Number)
	case r.Group != "":
		return fmt.Sprintf("the group %s that %v manages", r.Group, r.Manager)
	}
	return fmt.Sprint("holders of the key ", r.ID)
}

// sameAs reports whether r and other are one key, or one group.
func (r Reader) sameAs(other Reader) bool {
	return r.ID == other.ID || r.Group != "" && r.Group == other.Group && r.Manager == other.Manager
}

// Readers are those of one lock.
type Readers []Reader

// IDs returns the id of each.
func (rs Readers) IDs() (ids []flic.Hash) {
	for _, r := range rs {
		ids = append(ids, r.ID)
	}
	return ids
}

// SameAs reports whether rs and others are the same keys and groups, in any order.
func (rs Readers) SameAs(others Readers) bool {
	lacking := func(r Reader) bool { return !slices.ContainsFunc(others, r.sameAs) }
	return len(rs) == len(others) && !slices.ContainsFunc(rs, lacking)
}

// Group returns the first that is a group, or nil.
func (rs Readers) Group() *Reader {
	i := slices.IndexFunc(rs, func(r Reader) bool { return r.Group != "" })
	if i < 0 {
		return nil
	}
	return &rs[i]
}

func (rs Readers) String() string { return rs.list(Reader.String) }

// list words the first few.
func (rs Readers) list(word func(Reader) string) string {
	const most = 8
	var words []string
	for _, r := range rs[:min(len(rs), most)] {
		words = append(words, word(r))
	}
	if len(rs) > most {
		words = append(words, fmt.Sprintf("%d more", len(rs)-most))
	}
	return strings.Join(words, " and ")
}

// A Recipient is a Reader, and the means to wrap a key for it.
type Recipient struct {
	Reader
	wrapper age.Recipient
}

// ForKey returns the recipient who holds the private half of key.
func ForKey(key *keys.PublicKey) (Recipient, error) {
	wrapper, err := key.Recipient()
	return Recipient{Reader{ID: key.ID(), Hint: key.Hint()}, wrapper}, err
}

// ForSecret returns the recipient who holds a preshared key.
func ForSecret(s *keys.Secret) Recipient {
	return Recipient{Reader{ID: SecretID(s), Number: new(s.Number)}, presharedKey(s.Key)}
}

// ReadersOf returns the reader that each recipient is.
func ReadersOf(recipients []Recipient) (readers Readers) {
	for _, r := range recipients {
		readers = append(readers, r.Reader)
	}
	return readers
}
