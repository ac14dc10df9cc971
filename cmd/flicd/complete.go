package main

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/producer"
)

// completionTime is how long a shell is kept waiting for a large or distant store.
const completionTime = 2 * time.Second

// addCompletions has a shell offer the names in the store, and those of groups.
func (a *app) addCompletions(root *cobra.Command) {
	names, groups := a.completion(storeNames), a.completion(groupNames)
	for _, cmd := range root.Commands() {
		if cmd.Name() == "group" {
			for _, child := range cmd.Commands() {
				child.ValidArgsFunction = cli.CompleteArgs(groups)
			}
		} else if !cmd.HasSubCommands() {
			cmd.ValidArgsFunction = cli.CompleteArgs(names)
		}
		for flag, complete := range map[string]cobra.CompletionFunc{"group": groups, "prefix": names, "key-link": names} {
			_ = cmd.RegisterFlagCompletionFunc(flag, complete) // most commands have no such flag
		}
	}
}

// completion offers the URIs that list gives, a component at a time, as a shell
// does with paths. Whatever fails leaves fewer to offer.
func (a *app) completion(list func(c *call, add func(uri string))) cobra.CompletionFunc {
	return func(cmd *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
		ctx, cancel := context.WithTimeout(cmd.Context(), completionTime)
		defer cancel()
		words := make(map[string]bool)
		if c, err := a.load(ctx); err == nil {
			list(c, func(uri string) {
				if word, ok := nextComponent(uri, typed); ok {
					words[word] = true
				}
			})
		}
		return cli.Offer(slices.Sorted(maps.Keys(words)), typed)
	}
}

// nextComponent returns uri up to the end of the component that is being typed, if
// it begins as typed does. NDN's scheme is left out unless that is being typed.
func nextComponent(uri, typed string) (word string, ok bool) {
	if !strings.HasPrefix(typed, "n") {
		uri = strings.TrimPrefix(uri, "ndn:")
	}
	if !strings.HasPrefix(uri, typed) {
		return "", false
	}
	from := max(len(typed), strings.Index(uri, "/")+1)
	if i := strings.Index(uri[from:], "/"); i >= 0 {
		return uri[:from+i+1], true
	}
	return uri, true
}

func storeNames(c *call, add func(uri string)) {
	_ = c.withProducer(mustExist, func(s *producer.Store) error {
		for p, err := range s.List(c.ctx) {
			if err == nil {
				add(p.Name)
			}
			if c.ctx.Err() != nil {
				break
			}
		}
		return nil
	})
}

func groupNames(c *call, add func(uri string)) {
	if dir, err := c.groups(); err == nil {
		groups, _ := dir.List()
		for _, g := range groups {
			add(g.Name)
		}
	}
}
