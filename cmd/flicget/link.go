package main

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/textfile"
	"github.com/flic-icn/flic/internal/link"
)

// maxLinkInput is more than a link takes, with any text around it.
const maxLinkInput = 16 << 10

// readLink reads a link from stdin. It stops as soon as it has one, since
// "flicd share" keeps its end of a pipe open.
func readLink(cmd *cobra.Command) (string, error) {
	in := cmd.InOrStdin()
	terminal, _ := in.(io.Writer)
	typed := cli.IsTerminal(terminal)
	if typed {
		cli.Printf(cmd.ErrOrStderr(), "Link: ")
	}
	input := make([]byte, maxLinkInput)
	for size := 0; ; {
		n, readErr := in.Read(input[size:])
		if readErr != nil && !errors.Is(readErr, io.EOF) {
			return "", readErr
		}
		size += n
		text, err := linkIn(input[:size])
		ended := readErr != nil || typed || size == len(input)
		if err == nil || ended {
			return text, err
		}
	}
}

// linkIn returns the link that input holds.
func linkIn(input []byte) (string, error) {
	text, err := textfile.Decode(input)
	if err != nil {
		return "", fail.Invalid("stdin holds no link: %w", err)
	}
	if !link.Is(string(text)) {
		return "", fail.Invalid("stdin holds no link; one begins with flic:, and a name goes on the command line")
	}
	l, err := link.Parse(string(text))
	if err != nil {
		return "", err
	}
	return l.String(), nil
}
