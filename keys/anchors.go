package keys

import (
	"encoding/hex"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
)

// LoadAnchors reads "sha256:" and a key's id, or else the path of a file. It takes
// every NDN certificate in the file, and every key that [ParsePublic] reads, as from
// several files joined, or OpenSSH's authorized_keys. One that is damaged is an
// error, since leaving it out would lock out its publisher. So is one that is marked
// as revoked, or has any other text before it than the options of a login.
func LoadAnchors(s string) ([]Anchor, error) {
	id := strings.ToLower(strings.TrimSpace(s))
	if strings.HasPrefix(id, "sha256:") {
		h, err := flic.ParseHash(id)
		return []Anchor{TrustID(h)}, err
	}
	anchors, err := load(s, parseAnchors)
	sum, _ := hex.DecodeString(s)
	if len(sum) == len(flic.Hash{}) && errors.Is(err, fs.ErrNotExist) {
		return nil, fail.Invalid("there is no such key file; to give a key's id, put sha256: before its digits")
	}
	return anchors, err
}

func parseAnchors(data []byte) (anchors []Anchor, _ error) {
	f, err := readFile(data, "a key")
	if err != nil {
		return nil, err
	}
	var halves []*PublicKey
	for _, e := range f.entries {
		key, err := e.verifier()
		switch {
		case err != nil:
			return nil, err
		case e.certificate != nil:
			anchors = append(anchors, TrustCertificate(e.certificate))
		case e.isPrivate():
			halves = append(halves, key)
		default:
			anchors = append(anchors, TrustKey(key))
		}
	}
	// A private key stands for its public half, but must not widen what a
	// certificate of that key allows.
	for _, key := range halves {
		if !slices.ContainsFunc(anchors, func(a Anchor) bool { return a.id == key.id }) {
			anchors = append(anchors, TrustKey(key))
		}
	}
	return anchors, nil
}
