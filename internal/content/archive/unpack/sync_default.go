//go:build !linux

package unpack

import "os"

const canSyncAll = false

func syncAll(*os.Root) error { return nil }
