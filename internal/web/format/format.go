// Package format reads and writes the files of a web folder, which holds publications
// for any host that serves plain files. It is a stored format, described in
// docs/web-format.md.
//
// A name has one [Head], which holds the signed roots of its versions. All other
// packets lie in bundles, each as a record. The record of a manifest begins with a signpost,
// which says where the records of its children lie. Only the roots are signed: the rest is
// hints, and a reader checks each packet against its pointer.
package format

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"regexp"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
)

// The folders at the top of a web folder.
const (
	HeadsDir   = "heads"
	BundlesDir = "bundles"
)

// The limits, in bytes.
const (
	MaxHead   = 16 << 20
	MaxBundle = 32 << 20
	// MaxRecord has room for the largest manifest, and for a signpost to all its children.
	MaxRecord = 128 << 10
)

var (
	headPath   = regexp.MustCompile(`^heads/[0-9a-f]{64}\.head$`)
	bundlePath = regexp.MustCompile(`^bundles/[0-9a-f]{2}/[0-9a-f]{64}\.bin$`)
)

// HeadPath returns where in a web folder the head of a name is.
func HeadPath(w icn.Wire, name icn.Name) string {
	sum := sha256.Sum256(append([]byte(w.Profile().Scheme+":"), name...))
	return HeadsDir + "/" + hex.EncodeToString(sum[:]) + ".head"
}

// BundlePath returns where in a web folder the bundle with a hash is.
func BundlePath(hash flic.Hash) string {
	digits := hex.EncodeToString(hash[:])
	return BundlesDir + "/" + digits[:2] + "/" + digits + ".bin"
}

// IsHeadPath reports whether [HeadPath] may have returned path.
func IsHeadPath(path string) bool { return headPath.MatchString(path) }

// IsBundlePath reports whether [BundlePath] may have returned path.
func IsBundlePath(path string) bool { return bundlePath.MatchString(path) }

var errMalformed = errors.New("it is malformed")

// appendSum appends the SHA-256 of all that dst holds from start on.
func appendSum(dst []byte, start int) []byte {
	sum := sha256.Sum256(dst[start:])
	return append(dst, sum[:]...)
}

// cutSum undoes appendSum, and reports whether the sum is right.
func cutSum(summed []byte) (body []byte, ok bool) {
	end := len(summed) - sha256.Size
	if end < 0 {
		return nil, false
	}
	return summed[:end], sha256.Sum256(summed[:end]) == [sha256.Size]byte(summed[end:])
}
