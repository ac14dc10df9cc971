package keys

import (
	"bytes"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
)

// LoadAnchor reads "sha256:" and a key's id, or else the path of a file that
// holds an NDN certificate or anything that [ParsePublic] reads. If the file
// holds several, it takes the first NDN certificate, or else the key that ParsePublic
// does; [LoadAnchors] takes them all.
func LoadAnchor(s string) (Anchor, error) {
	anchors, err := loadAnchors(s, func(data []byte) ([]Anchor, error) {
		a, err := parseAnchor(data)
		return []Anchor{a}, err
	})
	if err != nil {
		return Anchor{}, err
	}
	return anchors[0], nil
}

// LoadAnchors is [LoadAnchor] for every key and certificate in a file, such as
// several files joined, or OpenSSH's authorized_keys. One that is damaged is an
// error, since leaving it out would lock out its publisher.
func LoadAnchors(s string) ([]Anchor, error) { return loadAnchors(s, parseAnchors) }

func loadAnchors(s string, parse func([]byte) ([]Anchor, error)) ([]Anchor, error) {
	if id := strings.ToLower(strings.TrimSpace(s)); strings.HasPrefix(id, "sha256:") {
		h, err := flic.ParseHash(id)
		return []Anchor{TrustID(h)}, err
	}
	anchors, err := load(s, parse)
	if sum, _ := hex.DecodeString(s); len(sum) == len(flic.Hash{}) && errors.Is(err, fs.ErrNotExist) {
		return nil, fail.Invalid("there is no such key file; to give a key's id, put sha256: before its digits")
	}
	return anchors, err
}

func parseAnchor(data []byte) (Anchor, error) {
	if c, err := ParseCertificate(data); err == nil {
		return TrustCertificate(c), nil
	}
	key, err := ParsePublic(data)
	if err != nil {
		return Anchor{}, err
	}
	return TrustKey(key), nil
}

func parseAnchors(data []byte) (anchors []Anchor, _ error) {
	if _, err := parseAnchor(data); err != nil {
		return nil, err
	}
	found := blocks(data)
	if begun := bytes.Count(plainText(data), []byte("-----BEGIN ")); begun > len(slices.DeleteFunc(slices.Clone(found), isBare)) {
		return nil, fail.Invalid("one of its %d PEM blocks is cut short or damaged", begun)
	}
	for i, block := range found {
		if c, err := certificateBlock(block); err == nil {
			anchors = append(anchors, TrustCertificate(c))
			continue
		}
		key, err := publicBlock(block)
		if errors.Is(err, errOtherForm) && !meantAsPublic(block) {
			continue
		} else if err != nil {
			return nil, fail.Invalid("key %d of %d cannot be read: %v", i+1, len(found), err)
		}
		anchors = append(anchors, TrustKey(key))
	}
	// A private key stands for its public half, but must not widen what a
	// certificate of that key allows.
	for _, block := range found {
		key, err := privateBlock(block, nil)
		if err == nil && !slices.ContainsFunc(anchors, func(a Anchor) bool { return a.id == key.Public().id }) {
			anchors = append(anchors, TrustKey(key.Public()))
		}
	}
	return anchors, nil
}

// meantAsPublic tells a damaged public key from a private one, and from such
// blocks as OpenSSL's EC PARAMETERS.
func meantAsPublic(block *pem.Block) bool {
	_, err := privateBlock(block, nil)
	return errors.Is(err, errOtherForm) && (isBare(block) || strings.HasSuffix(block.Type, "PUBLIC KEY") || strings.HasSuffix(block.Type, "CERTIFICATE"))
}
