package cli

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// sectionsKey is the annotation in which a command keeps the lines of [Sections].
const sectionsKey = "flag sections"

// Sections sorts the flags of cmd under headings, in its help and its man page.
// Each line is a heading, a colon and the names of flags. Any others come last.
func Sections(cmd *cobra.Command, lines ...string) {
	if cmd.Annotations == nil {
		cmd.Annotations = make(map[string]string)
	}
	cmd.Annotations[sectionsKey] = strings.Join(lines, "\n")
	cmd.SetUsageFunc(printUsage)
}

type section struct {
	title string
	flags *pflag.FlagSet
}

// sections returns all the flags of cmd. Without [Sections], they are in one.
func sections(cmd *cobra.Command) (list []section) {
	placed := make(map[string]bool)
	begin := func(title string) {
		flags := pflag.NewFlagSet(title, pflag.ContinueOnError)
		flags.SortFlags = false
		list = append(list, section{title, flags})
	}
	add := func(f *pflag.Flag) {
		if f != nil && !placed[f.Name] {
			placed[f.Name] = true
			list[len(list)-1].flags.AddFlag(f)
		}
	}
	for line := range strings.Lines(cmd.Annotations[sectionsKey]) {
		title, names, _ := strings.Cut(line, ":")
		begin(title)
		for name := range strings.FieldsSeq(names) {
			add(cmd.Flag(name))
		}
	}
	begin("Other flags")
	cmd.LocalFlags().VisitAll(add)
	cmd.InheritedFlags().VisitAll(add)
	return list
}

// printUsage is cobra's own, for a command that has sections and no children.
func printUsage(cmd *cobra.Command) error {
	w := cmd.OutOrStderr()
	Printf(w, "Usage:\n  %s\n\nExamples:\n%s\n", cmd.UseLine(), cmd.Example)
	for _, s := range sections(cmd) {
		Printf(w, "\n%s:\n%s", s.title, s.flags.FlagUsages())
	}
	return nil
}
