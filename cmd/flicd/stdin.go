package main

import (
	"os"

	"github.com/flic-icn/flic/cmd/internal/cli"
)

// claimStdin returns standard input, and until release is called gives an empty one to
// any program that is run. An AWS profile's credential_process could otherwise read part
// of what is being published. A terminal stays shared, since that program may ask there.
func claimStdin() (stdin *os.File, release func()) {
	stdin = os.Stdin
	if cli.IsTerminal(stdin) {
		return stdin, func() {}
	}
	empty, err := os.Open(os.DevNull)
	if err != nil {
		return stdin, func() {}
	}
	os.Stdin = empty
	return stdin, func() {
		os.Stdin = stdin
		_ = empty.Close() // it was only read
	}
}
