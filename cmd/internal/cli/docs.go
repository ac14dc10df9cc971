package cli

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// commands yields root and every command under it.
func commands(root *cobra.Command) iter.Seq[*cobra.Command] {
	return func(yield func(*cobra.Command) bool) {
		for queue := []*cobra.Command{root}; len(queue) > 0 && yield(queue[0]); {
			queue = append(queue[1:], queue[0].Commands()...)
		}
	}
}

// addWriteDocs gives root the hidden flag that packaging runs it with.
func addWriteDocs(root *cobra.Command) {
	var dir string
	root.Flags().VarPF(Value(&dir, "DIR", Text), "write-docs", "", "write man pages and shell completions, laid out as in /usr/share").Hidden = true
	checkArgs, run := root.Args, root.RunE
	root.Args = func(cmd *cobra.Command, args []string) error {
		if dir != "" {
			return nil
		}
		return checkArgs(cmd, args)
	}
	root.RunE = func(cmd *cobra.Command, args []string) error {
		if dir != "" {
			return writeDocs(root, dir)
		}
		return run(cmd, args)
	}
}

func writeDocs(root *cobra.Command, dir string) error {
	files := map[string]func(io.Writer) error{
		"bash-completion/completions/" + root.Name():         func(w io.Writer) error { return root.GenBashCompletionV2(w, true) },
		"zsh/vendor-completions/_" + root.Name():             root.GenZshCompletion,
		"fish/vendor_completions.d/" + root.Name() + ".fish": func(w io.Writer) error { return root.GenFishCompletion(w, true) },
	}
	for cmd := range commands(root) {
		if cmd.IsAvailableCommand() {
			files["man/man1/"+pageName(cmd)+".1"] = func(w io.Writer) error { return writeManPage(w, cmd) }
		}
	}
	for name, generate := range files {
		var text bytes.Buffer
		path := filepath.Join(dir, name)
		if err := errors.Join(generate(&text), os.MkdirAll(filepath.Dir(path), 0o755)); err != nil {
			return err
		}
		if err := os.WriteFile(path, text.Bytes(), 0o644); err != nil {
			return err
		}
	}
	return nil
}

func pageName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

// writeManPage stands in for cobra's own generator, whose Markdown parser
// would be initialised at every start of the program.
func writeManPage(w io.Writer, cmd *cobra.Command) error {
	var page strings.Builder
	escape := strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "\n.", "\n\\&.").Replace
	put := func(format string, texts ...any) {
		for i, text := range texts {
			texts[i] = escape(text.(string))
		}
		fmt.Fprintf(&page, format+"\n", texts...)
	}
	put(`.TH %s 1 "" "flic %s" "flic manual"`, strings.ToUpper(pageName(cmd)), Version())
	put(".nh\n.ad l\n.SH NAME\n%s \\- %s\n.SH SYNOPSIS\n%s\n.SH DESCRIPTION", pageName(cmd), cmd.Short, cmd.UseLine())
	if cmd.Long == "" {
		put("%s.", cmd.Short)
	}
	for paragraph := range strings.SplitSeq(cmd.Long, "\n\n") {
		if strings.HasPrefix(paragraph, " ") {
			put(".PP\n.nf\n%s\n.fi", paragraph)
		} else if paragraph != "" {
			put(".PP\n%s", paragraph)
		}
	}
	if cmd.HasAvailableSubCommands() {
		put(".SH COMMANDS")
	}
	for _, child := range cmd.Commands() {
		if child.IsAvailableCommand() {
			put(".TP\n.BR %s (1)\n%s", pageName(child), child.Short)
		}
	}
	put(".SH OPTIONS")
	option := func(f *pflag.Flag) {
		if f.Hidden {
			return
		}
		spelling := "--" + f.Name
		if f.Shorthand != "" {
			spelling = "-" + f.Shorthand + ", " + spelling
		}
		argument, usage := pflag.UnquoteUsage(f)
		if argument != "" && f.DefValue != "" {
			usage += " (default " + f.DefValue + ")"
		}
		put(".TP\n\\fB%s\\fP \\fI%s\\fP\n%s", spelling, argument, usage)
	}
	all := sections(cmd)
	for _, s := range all {
		if len(all) > 1 {
			put(".SS %s", s.title)
		}
		s.flags.VisitAll(option)
	}
	if cmd.Example != "" {
		put(".SH EXAMPLES\n.nf\n%s\n.fi", cmd.Example)
	}
	put(".SH EXIT STATUS\n0 done; 1 other failure; 2 usage or configuration; 3 not found or unreachable;\n4 verification failed; 5 cannot decrypt.")
	put(".SH SEE ALSO\n.BR flicd (1),\n.BR flicget (1)")
	_, err := io.WriteString(w, page.String())
	return err
}
