//go:build !linux && !darwin

package steady

import (
	"io/fs"
	"time"
)

func systemFields(info fs.FileInfo) (changed time.Time, inode uint64) { return info.ModTime(), 0 }
