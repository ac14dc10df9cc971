//go:build !unix

package backend

// MaxOpen returns how many files a cache may keep open: as many as it wants.
func MaxOpen(want int) int { return want }
