//go:build !linux && !darwin

package disk

import (
	"errors"
	"io/fs"
)

func changeTime(fs.FileInfo) int64 { return 0 }

func renameExclusive(*Dir, string, *Dir, string) error { return errors.ErrUnsupported }

func exchange(*Dir, string, *Dir, string) error { return errors.ErrUnsupported }
