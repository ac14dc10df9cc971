package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/producer/group"
)

func (a *app) groupCommand() *cobra.Command {
	cmd := cli.Parent(&cobra.Command{
		Use:   "group",
		Short: "Keep groups of readers for encrypted manifests",
		Long: `A group has an RSA key of its own. Its manager publishes that key under the
group's NAME, wrapped for each member, so members need only their own private
key. The group's key itself is kept in --groups, outside the store.

Only manifests are encrypted, not data; see "flicd publish --help".`,
		Example: `  flicd group create /example/staff alice.pub bob.pub
  flicd publish /example/plan plan.pdf --group /example/staff
  flicget /example/plan --trust publisher.pub --identity alice
  flicd group remove /example/staff bob.pub`,
	}, a.groupCreateCommand(), a.groupAddCommand(), a.groupRemoveCommand(), a.groupListCommand())
	a.groupsFlag(cmd.PersistentFlags())
	a.jsonFlag(cmd.PersistentFlags())
	return cmd
}

func (a *app) groupsFlag(f *pflag.FlagSet) {
	a.flag(f, "groups", "keys.groups", "DIR", "where groups are kept (default: in your data directory)")
}

func (c *call) groups() (group.Dir, error) {
	path, err := dataPath(c.Keys.Groups, "groups")
	if err != nil {
		return "", err
	}
	location, err := c.location(orCreate)
	if err != nil {
		return "", err
	}
	return group.Dir(path), group.Dir(path).CheckOutside(location)
}

// group loads the group that --group names.
func (c *call) group() (*group.Group, error) {
	dir, err := c.groups()
	if err != nil {
		return nil, err
	}
	return dir.Load(c.groupName)
}

// editCommand completes a command that changes a group, and prints the outcome.
func (a *app) editCommand(cmd *cobra.Command, how opening, edit func(*call, *group.Editor) (*group.Group, error)) *cobra.Command {
	a.command(cmd, func(c *call) error {
		key, _, err := c.signer(c.Keys.Signing)
		if err != nil {
			return err
		}
		return c.withProducer(how, func(s *producer.Store) error {
			dir, err := c.groups()
			if err != nil {
				return err
			}
			g, err := edit(c, &group.Editor{Dir: dir, Store: s, Key: key})
			if err != nil {
				return err
			}
			return c.result(describeGroup(g))
		})
	})
	a.flag(cmd.Flags(), "key", "keys.signing", "FILE", "the manager's key (default: the store's own)")
	a.secrets.AddPassphraseFlag(cmd.Flags())
	return cmd
}

func (a *app) groupCreateCommand() *cobra.Command {
	wrap := "kem"
	cmd := a.editCommand(&cobra.Command{
		Use:     "create NAME [PUBLIC-KEY...]",
		Short:   "Make a group",
		Example: "  flicd group create /example/staff alice.pub bob.pub",
	}, orCreate, func(c *call, e *group.Editor) (*group.Group, error) {
		members, err := cli.LoadAll(c.args[1:], keys.LoadPublic)
		if err != nil {
			return nil, err
		}
		return e.Create(c.ctx, c.args[0], wrap, members)
	})
	cmd.Flags().Var(cli.Choice(&wrap, "kem", "kem-dem"), "wrap", "kem or kem-dem")
	return cmd
}

func (a *app) groupAddCommand() *cobra.Command {
	return a.editCommand(&cobra.Command{
		Use:     "add NAME PUBLIC-KEY...",
		Short:   "Add members, who can then read all of the group's publications",
		Example: "  flicd group add /example/staff carol.pub",
	}, mustExist, func(c *call, e *group.Editor) (*group.Group, error) {
		members, err := cli.LoadAll(c.args[1:], keys.LoadPublic)
		if err != nil {
			return nil, err
		}
		return e.Add(c.ctx, c.args[0], members)
	})
}

func (a *app) groupRemoveCommand() *cobra.Command {
	return a.editCommand(&cobra.Command{
		Use:   "remove NAME PUBLIC-KEY|KEYID...",
		Short: "Remove members, and move later publications to a new key",
		Long: `Give the group a new key, which these members do not get. They can still read
what was published before.`,
		Example: "  flicd group remove /example/staff bob.pub",
	}, mustExist, func(c *call, e *group.Editor) (*group.Group, error) {
		ids, err := cli.LoadAll(c.args[1:], func(s string) (flic.Hash, error) {
			anchor, err := keys.LoadAnchor(s)
			return anchor.ID(), err
		})
		if err != nil {
			return nil, err
		}
		return e.Remove(c.ctx, c.args[0], ids)
	})
}

func (a *app) groupListCommand() *cobra.Command {
	return a.command(&cobra.Command{
		Use:     "ls [NAME]",
		Short:   "List groups and their members",
		Example: "  flicd group ls",
	}, func(c *call) error {
		dir, err := c.groups()
		if err != nil {
			return err
		}
		groups := make([]*group.Group, 1)
		if len(c.args) > 0 {
			groups[0], err = dir.Load(c.args[0])
		} else {
			groups, err = dir.List()
		}
		if err != nil {
			return err
		}
		var text strings.Builder
		all := []any{}
		for _, g := range groups {
			v, lines := describeGroup(g)
			all = append(all, v)
			text.WriteString(lines)
		}
		return c.result(all, text.String())
	})
}

func describeGroup(g *group.Group) (v any, text string) {
	lines := fmt.Appendf(nil, "%s: %s, %s\n  key      %s\n  manager  %s\n", g.Name, cli.Count(len(g.Members), "member"), g.Wrap, g.Key().ID(), g.Manager)
	members := []flic.Hash{}
	for _, m := range g.Members {
		members = append(members, m.ID())
		lines = fmt.Appendf(lines, "  member   %s\n", m.ID())
	}
	return map[string]any{"name": g.Name, "wrap": g.Wrap, "key_id": g.Key().ID(), "manager": g.Manager, "members": members}, string(lines)
}
