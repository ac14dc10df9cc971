//go:build !linux && !windows

package access

import "os"

const knowsACLs = false

func (*Rights) readACLs(string, bool) error { return nil }

func (*Rights) writeACLs(*os.File, bool) error { return nil }
