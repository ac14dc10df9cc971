// Package cli holds what flicd and flicget share: how a command starts, stops
// and exits, its common flags, and its progress bar. Since flicget imports it,
// it must add nothing to a program's start-up time.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/redact"
)

// The exit codes of both programs.
const (
	exitDone = iota
	exitFailure
	exitUsage
	exitNotFound
	exitVerify
	exitDecrypt
)

// exitCode maps an error to an exit code. Where it is of several kinds, the
// most telling one wins.
func exitCode(err error) int {
	switch {
	case err == nil:
		return exitDone
	case errors.Is(err, flic.ErrDecrypt):
		return exitDecrypt
	case errors.Is(err, flic.ErrVerify):
		return exitVerify
	case errors.Is(err, flic.ErrInvalid):
		return exitUsage
	case errors.Is(err, flic.ErrNotFound):
		return exitNotFound
	}
	return exitFailure
}

// Run runs a program on the process's arguments, reports any error, and returns
// the exit code. SIGINT or SIGTERM ends the command's context, and soon the
// program, whatever it waits on.
func Run(root *cobra.Command) int {
	// quic-go would write to stderr, whatever the log's format, that it wants larger
	// buffers. docs/faces.md says so instead.
	_ = os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true")
	s, release := newStopper()
	defer release()
	err := s.run(func() error { return execute(s.ctx, root) })
	if err == nil {
		return exitDone
	}
	if s.ctx.Err() != nil {
		err = errInterrupted // whatever the command made of it
	}
	_ = s.run(func() error { // stderr may be a full pipe too
		for line := range strings.SplitSeq(Explain(err), "\n") {
			Printf(root.ErrOrStderr(), "%s: %s\n", root.Name(), Printable(line))
		}
		return nil
	})
	return exitCode(err)
}

func execute(ctx context.Context, root *cobra.Command) error {
	root.Version = Version()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetVersionTemplate("{{.Name}} {{.Version}}\n")
	root.Flags().Bool("version", false, "print the version")
	addWriteDocs(root)
	addCompletions(root)

	// What cobra rejects before it runs a command is a mistake in usage.
	ran := false
	for cmd := range commands(root) {
		markSingleFlags(cmd)
		run := cmd.RunE
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			if err := checkSingleFlags(cmd); err != nil {
				return err
			}
			ran = true
			return run(cmd, args)
		}
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err != nil && !ran {
		return Usage(cmd, "%s", redact.URLs(err.Error())) // it may quote any argument
	}
	return err
}

// Usage returns an error in the use of cmd, which points to its help.
func Usage(cmd *cobra.Command, format string, args ...any) error {
	return fail.Invalid("%s\nsee '%s --help'", fmt.Sprintf(format, args...), cmd.CommandPath())
}

// Parent makes cmd a command that only holds others.
func Parent(cmd *cobra.Command, children ...*cobra.Command) *cobra.Command {
	cmd.AddCommand(children...)
	cmd.Args = cobra.ArbitraryArgs
	cmd.SuggestionsMinimumDistance = 2
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			Printf(cmd.ErrOrStderr(), "%s\n", cmd.UsageString())
			return fail.Invalid("give one of these commands")
		}
		near := cmd.SuggestionsFor(args[0])
		if len(near) > 0 {
			return Usage(cmd, "unknown command %q; did you mean %s?", args[0], strings.Join(near, " or "))
		}
		return Usage(cmd, "unknown command %q", args[0])
	}
	return cmd
}

// Args checks a command's arguments against its Use line, where [X] is
// optional and X... repeats.
func Args(cmd *cobra.Command, args []string) error {
	wanted := strings.Fields(cmd.Use)[1:]
	if len(args) < len(wanted) && !strings.HasPrefix(wanted[len(args)], "[") {
		return fmt.Errorf("%s is missing", strings.TrimSuffix(wanted[len(args)], "..."))
	}
	if len(args) > len(wanted) && !strings.Contains(cmd.Use, "...") {
		return fmt.Errorf("unexpected argument %q", args[len(wanted)])
	}
	return nil
}
