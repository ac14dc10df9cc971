package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// A singleFlag is a flag that takes one value, and records each that it is given.
type singleFlag struct {
	pflag.Value
	given []string
}

func (s *singleFlag) Set(text string) error {
	s.given = append(s.given, text)
	return s.Value.Set(text)
}

func repeats(f *pflag.Flag) bool {
	v, ours := f.Value.(*value)
	return ours && v.isList || strings.Contains(f.Usage, "repeats")
}

// markSingleFlags prepares cmd for checkSingleFlags.
func markSingleFlags(cmd *cobra.Command) {
	mark := func(f *pflag.Flag) {
		_, marked := f.Value.(*singleFlag)
		if !marked && !repeats(f) {
			f.Value = &singleFlag{Value: f.Value}
		}
	}
	cmd.Flags().VisitAll(mark)
	cmd.PersistentFlags().VisitAll(mark)
}

// checkSingleFlags refuses a flag that was given twice, since the last value would
// silently take the place of the others. A switch may be given twice the same way.
func checkSingleFlags(cmd *cobra.Command) (err error) {
	cmd.Flags().Visit(func(f *pflag.Flag) {
		single, ok := f.Value.(*singleFlag)
		if !ok {
			return
		}
		given := single.given
		if f.Value.Type() == "bool" {
			given = slices.Compact(given)
		}
		if len(given) > 1 {
			err = fmt.Errorf("--%s takes one value, and was given %d; leave only one", f.Name, len(single.given))
		}
	})
	return err
}
