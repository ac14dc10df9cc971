package unpack

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"unicode/utf8"
)

func canHold(name string) bool {
	return filepath.IsLocal(name) && utf8.ValidString(name) && strings.TrimRight(name, ". ") == name &&
		!strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || strings.ContainsRune(`\:*?"<>|`, r) })
}

func isMine(fs.FileInfo) bool { return true }

func hasOtherNames(fs.FileInfo) bool { return false }

func keepOwner(*os.File, fs.FileInfo) {}

func canMoveInto(_, _ *os.Root) error { return nil }

func identity(dir *os.Root) string {
	info, err := dir.Stat(".")
	if err != nil {
		return dir.Name()
	}
	return fmt.Sprint(info.Sys().(*syscall.Win32FileAttributeData).CreationTime.Nanoseconds())
}
