package main

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

func (a *app) verifyCommand() *cobra.Command {
	var o store.VerifyOptions
	cmd := a.command(&cobra.Command{
		Use:   "verify",
		Short: "Read the whole store, and report any damage",
		Long: `Check every byte of the store. If that passes, every publication can be fetched.
If not, the exit code is 4: verify names the files and the publications that are
affected, and prints commands that make the store sound by giving up what is
lost. To keep it, first restore the files from a backup, or publish or mirror
those names again. It is safe while others serve and publish, and needs no
decryption key.`,
		Example: `  flicd verify
  flicd verify --repair`,
	}, func(c *call) error {
		return c.withProducer(mustExist, func(s *producer.Store) error {
			report, err := s.Verify(c.ctx, o)
			if err != nil {
				return err
			}
			return c.verified(report, repairCommands(report, a.storeFlags(c)))
		})
	})
	f := cmd.Flags()
	f.BoolVar(&o.Repair, "repair", false, "rebuild the index, and mend what else can be without loss")
	f.Var(cli.Func("FILE", func(file string) error {
		file, err := cli.Text(file)
		o.Forget = append(o.Forget, file)
		return err
	}), "forget", "repair, and give up this lost file of the store, such as keys/signing.pem (repeats)")
	a.jsonFlag(f)
	return cmd
}

// storeFlags returns the flags that lead another command to the store of c.
func (a *app) storeFlags(c *call) (flags []string) {
	if a.configFile != "" {
		flags = append(flags, "--config", a.configFile)
	}
	if c.Store != "" {
		flags = append(flags, "--store", c.Store)
	}
	return flags
}

// repairCommands returns the commands that make a store sound, if it is not.
func repairCommands(r store.VerifyReport, storeFlags []string) []string {
	commands := []string{}
	add := func(words ...string) { commands = append(commands, cli.Quote(append(words, storeFlags...)...)) }
	for _, lost := range r.Lost {
		add("flicd", "rm", lost.Name, "--version", strconv.FormatUint(lost.Version, 10))
	}
	repair := []string{"flicd", "verify", "--repair"}
	for _, p := range r.Problems {
		if p.Irreplaceable {
			repair = append(repair, "--forget", p.File)
		}
	}
	if slices.ContainsFunc(r.Problems, func(p store.Problem) bool { return !p.Mended }) {
		add(repair...)
	}
	return commands
}

// verified prints a report.
func (c *call) verified(r store.VerifyReport, commands []string) error {
	var text []byte
	problems := []map[string]any{}
	for _, p := range r.Problems {
		problems = append(problems, map[string]any{"file": p.File, "cause": p.Cause, "affects": append([]string{}, p.Affects...), "mended": p.Mended})
		if p.Mended {
			p.Cause += " (mended)"
		}
		text = fmt.Appendf(text, "%s: %s\n", cli.Printable(p.File), cli.Printable(p.Cause))
		for _, name := range p.Affects {
			text = fmt.Appendf(text, "  affects %s\n", icn.Readable(name))
		}
	}
	text = fmt.Appendf(text, "checked %s and %s (%s): %s\n",
		cli.Count(r.Entries, "publication"), cli.Count(r.Packs, "pack"), units.FormatSize(r.Bytes), cli.Count(len(r.Problems), "problem"))
	isLost := len(r.Lost) > 0 || slices.ContainsFunc(r.Problems, func(p store.Problem) bool { return p.Irreplaceable })
	if isLost {
		text = append(text, "Restore those files from a backup, or publish or mirror the affected names again. To give up what is lost instead, run:\n"...)
	} else if len(commands) > 0 {
		text = append(text, "Nothing is known to be lost. To mend the store, run:\n"...)
	}
	for _, command := range commands {
		text = fmt.Appendf(text, "  %s\n", command)
	}
	err := c.result(map[string]any{"publications": r.Entries, "packs": r.Packs, "bytes": r.Bytes, "problems": problems, "commands": commands}, string(text))
	switch {
	case isLost:
		return fail.Verify("the store is damaged, and has lost files that it cannot mend")
	case len(commands) > 0:
		return fail.Verify("the store is damaged, though no publication is lost")
	}
	return err
}
