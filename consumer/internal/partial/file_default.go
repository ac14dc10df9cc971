//go:build !linux

package partial

import "os"

func startWriteBack(*os.File, int64, int64) {}
