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

// LoadAnchors reads "sha256:" and a key's id, or else the path of a file. It takes
// every NDN certificate in the file, and every key that [ParsePublic] reads, as from
// several files joined, or OpenSSH's authorized_keys. One that is damaged is an
// error, since leaving it out would lock out its publisher.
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
	if _, err := ParsePublic(data); err != nil {
		return nil, err
	}
	found := blocks(data)
	begun := bytes.Count(plainText(data), []byte("-----BEGIN "))
	whole := len(slices.DeleteFunc(slices.Clone(found), isBare))
	if begun > whole {
		return nil, fail.Invalid("one of its %d PEM blocks is cut short or damaged", begun)
	}
	for i, block := range found {
		c, err := certificateBlock(block)
		if err == nil {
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
	labelledPublic := strings.HasSuffix(block.Type, "PUBLIC KEY") || strings.HasSuffix(block.Type, "CERTIFICATE")
	return errors.Is(err, errOtherForm) && (labelledPublic || isBare(block))
}
