package cli

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// addCompletions has a shell complete each flag and argument by what the help calls
// it, unless its command knows better.
func addCompletions(root *cobra.Command) {
	for cmd := range commands(root) {
		if cmd.ValidArgsFunction == nil && !cmd.HasSubCommands() {
			cmd.ValidArgsFunction = CompleteArgs(nil)
		}
		add := func(f *pflag.Flag) {
			if v, ok := f.Value.(*value); ok {
				_ = cmd.RegisterFlagCompletionFunc(f.Name, v.complete) // fails if the flag has one already
			}
		}
		cmd.Flags().VisitAll(add)
		cmd.PersistentFlags().VisitAll(add)
	}
}

func (v *value) complete(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
	if v.words != nil {
		return Offer(v.words, typed)
	}
	return completeKind(v.kind, typed)
}

func completeKind(kind, typed string) ([]string, cobra.ShellCompDirective) {
	switch {
	case kind == "DIR":
		return nil, cobra.ShellCompDirectiveFilterDirs
	case kind == "URI":
		return Offer([]string{"udp://", "tcp://", "unix:///", "quic://", "https://"}, typed)
	case strings.Contains(kind, "FILE"), strings.Contains(kind, "KEY"), kind == "PATH", kind == "PATTERN":
		return nil, cobra.ShellCompDirectiveDefault
	}
	return nil, cobra.ShellCompDirectiveNoFileComp
}

// Offer returns the words that begin as typed does. After one that ends in a slash,
// the shell lets the user go on.
func Offer(words []string, typed string) ([]string, cobra.ShellCompDirective) {
	words = slices.DeleteFunc(slices.Clone(words), func(word string) bool { return !strings.HasPrefix(word, typed) })
	if slices.ContainsFunc(words, func(word string) bool { return strings.HasSuffix(word, "/") }) {
		return words, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
	}
	return words, cobra.ShellCompDirectiveNoFileComp
}

// CompleteArgs completes a command's arguments by its Use line, as [Args] reads it.
// Names, which may be nil, completes a NAME or a PREFIX.
func CompleteArgs(names cobra.CompletionFunc) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		wanted := strings.Fields(cmd.Use)[1:]
		if len(args) >= len(wanted) && !strings.Contains(cmd.Use, "...") {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		kind := strings.Trim(wanted[min(len(args), len(wanted)-1)], "[].")
		if names != nil && (strings.HasSuffix(kind, "NAME") || kind == "PREFIX") {
			return names(cmd, args, typed)
		}
		return completeKind(kind, typed)
	}
}
