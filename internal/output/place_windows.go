package output

import (
	"errors"
	"io/fs"
	"os"
)

// No path on Windows stands for a descriptor, and only trying shows what may be written.

func (*Place) findDescriptor() (bool, error)     { return false, nil }
func duplicate(int, string) (*os.File, error)    { return nil, errors.ErrUnsupported }
func checkWritable(string) error                 { return nil }
func checkReplaceable(string, fs.FileInfo) error { return nil }
