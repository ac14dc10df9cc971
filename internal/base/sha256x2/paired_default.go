//go:build !amd64 || purego

package sha256x2

func newPaired() Digest { return nil }
