//go:build !unix

package scratch

import "io/fs"

// Each user has a temporary folder of their own.
func isOwn(fs.DirEntry) bool { return true }
