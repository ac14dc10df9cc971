package access

import "io/fs"

// owners returns what os.Geteuid and os.Getegid do, so every file is the user's.
func owners(fs.FileInfo) (owner, group int) { return -1, -1 }
