//go:build !amd64 || purego

package sha256x2

import "crypto/sha256"

func newPaired() Digest { return nil }

func sumTwo(a, b []byte) (sumA, sumB [sha256.Size]byte) { return sha256.Sum256(a), sha256.Sum256(b) }
