package main

import (
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/internal/base/fail"
)

// checkFlags refuses flags that contradict each other, or that lack the one they refine.
func checkFlags(f *pflag.FlagSet) error {
	// A switch that is set to false is as good as left out.
	given := func(name string) bool {
		flag := f.Lookup(name)
		return flag.Changed && flag.Value.String() != "false"
	}
	// The first of each goes with none of the others.
	for _, rule := range [][]string{
		{"path", "range", "raw", "no-manifest"},
		{"list", "range", "raw", "no-manifest", "output", "seed", "delete", "follow", "mount", "exec", "checksum"},
		{"delete", "range", "raw", "no-manifest"},
		{"exclude", "range", "raw", "no-manifest", "list", "mount"},
		{"mount", "range", "output", "seed", "delete", "checksum"},
		{"dry-run", "list", "follow", "mount"},
		{"check", "list", "follow", "mount", "exec"},
	} {
		for _, other := range rule[1:] {
			if given(rule[0]) && given(other) {
				return fail.Invalid("--%s does not go with --%s; leave one out", rule[0], other)
			}
		}
	}
	for _, rule := range [][2]string{{"interval", "follow"}, {"metrics", "follow"}, {"allow-other", "mount"}, {"cache-size", "mount"}, {"force", "delete"}} {
		if given(rule[0]) && !given(rule[1]) {
			return fail.Invalid("--%s has no meaning without --%s", rule[0], rule[1])
		}
	}
	return nil
}
