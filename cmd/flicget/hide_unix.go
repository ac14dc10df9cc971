//go:build unix

package main

import (
	"os"
	"strings"
	"unsafe"

	"github.com/flic-icn/flic/internal/link"
)

// hideLinks overwrites each link in the command line that ps shows to other users.
// On Unix the strings of os.Args are that very memory, so it leaves copies in os.Args.
func hideLinks() {
	for i, arg := range os.Args {
		if link.Is(arg) {
			os.Args[i] = strings.Clone(arg)
			shown := unsafe.Slice(unsafe.StringData(arg), len(arg))
			copy(shown, strings.Repeat("x", len(arg)))
		}
	}
}
