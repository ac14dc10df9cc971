package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func (a *app) groupCommand() *cobra.Command {
	cmd := cli.Parent(&cobra.Command{
		Use:   "group",
		Short: "Keep groups of readers to encrypt for",
		Long: `A group has an RSA key of its own. Its manager publishes that key under the
group's NAME, wrapped for each member, so members need only their own private
key. The group's key itself is kept in --groups, outside the store.`,
		Example: `  flicd group create /example/staff alice.pub bob.pub
  flicd publish /example/plan plan.pdf --group /example/staff
  flicget /example/plan --trust publisher.pub --identity alice
  flicd group remove /example/staff bob.pub`,
	}, a.groupCreateCommand(), a.groupAddCommand(), a.groupRemoveCommand(), a.groupRenewCommand(), a.groupExportCommand(), a.groupListCommand())
	a.groupsFlag(cmd.PersistentFlags())
	a.jsonFlag(cmd.PersistentFlags())
	return cmd
}

func (a *app) groupsFlag(f *pflag.FlagSet) {
	a.flag(f, "groups", "keys.groups", "DIR", "where groups are kept (default: in your data folder)")
}

func (c *call) groups() (producer.GroupDir, error) {
	path, err := dataPath(c.Keys.Groups, "groups")
	return producer.GroupDir(path), err
}

// group loads one of the groups that the user manages.
func (c *call) group(name string) (*producer.Group, error) {
	dir, err := c.groups()
	if err != nil {
		return nil, err
	}
	return dir.Load(name)
}

// editCommand completes a command that changes a group.
func (a *app) editCommand(cmd *cobra.Command, run func(*call) error) *cobra.Command {
	a.command(cmd, run)
	a.flag(cmd.Flags(), "key", "keys.signing", "FILE", "the manager's key (default: your own)")
	a.secrets.AddPassphraseFlag(cmd.Flags())
	return cmd
}

// editGroup has the groups' manager make a change, and prints the outcome.
func (c *call) editGroup(how opening, edit func(*producer.KeyManager) (*producer.Group, error)) error {
	key, _, err := c.signer(c.Keys.Signing)
	if err != nil {
		return err
	}
	dir, err := c.groups()
	if err != nil {
		return err
	}
	return c.withProducer(how, func(s *producer.Store) error {
		manager, err := s.KeyManager(c.ctx, dir, key)
		if err != nil {
			return err
		}
		g, err := edit(manager)
		if err != nil {
			return err
		}
		return c.result(describeGroup(g))
	})
}

// loadMember reads a member's key. It refuses a file of several, as those may be
// a chain of certificates, whose issuers are not meant to read.
func loadMember(path string) (*keys.PublicKey, error) {
	anchors, err := keys.LoadAnchors(path)
	if err != nil {
		return nil, err
	}
	member := anchors[0]
	switch {
	case member.Key() == nil:
		return nil, fail.Invalid("%s is only the id of a key; give the file of the member's public key", path)
	case slices.ContainsFunc(anchors, func(a keys.Anchor) bool { return a.ID() != member.ID() }):
		return nil, fail.Invalid("%s holds several keys; give each member's key in a file of its own", path)
	}
	return member.Key(), nil
}

func (a *app) groupCreateCommand() *cobra.Command {
	o := producer.GroupOptions{Wrap: producer.KEM}
	cmd := a.editCommand(&cobra.Command{
		Use:     "create NAME [PUBLIC-KEY...]",
		Short:   "Make a group",
		Example: "  flicd group create /example/staff alice.pub bob.pub",
	}, func(c *call) error {
		members, err := cli.LoadAll(c.args[1:], loadMember)
		if err != nil {
			return err
		}
		if err := o.Check(c.args[0], members); err != nil { // so that a refusal leaves no new store or key
			return err
		}
		return c.editGroup(orCreate, func(m *producer.KeyManager) (*producer.Group, error) {
			return m.Create(c.ctx, c.args[0], members, o)
		})
	})
	cmd.Flags().Var(cli.Choice(&o.Wrap, "kem", "kem-dem"), "wrap", "kem or kem-dem")
	cmd.Flags().Var(cli.Value(&o.Lifetime, "DURATION", units.ParseDuration), "lifetime", "let each member's copy expire after this long; see renew")
	return cmd
}

func (a *app) groupAddCommand() *cobra.Command {
	return a.editCommand(&cobra.Command{
		Use:     "add NAME PUBLIC-KEY...",
		Short:   "Add members, who can then read all of the group's publications",
		Example: "  flicd group add /example/staff carol.pub",
	}, func(c *call) error {
		members, err := cli.LoadAll(c.args[1:], loadMember)
		if err != nil {
			return err
		}
		return c.editGroup(mustExist, func(m *producer.KeyManager) (*producer.Group, error) {
			return m.Add(c.ctx, c.args[0], members)
		})
	})
}

func (a *app) groupRemoveCommand() *cobra.Command {
	return a.editCommand(&cobra.Command{
		Use:   "remove NAME PUBLIC-KEY|KEYID...",
		Short: "Remove members, and move later publications to a new key",
		Long: `Give the group a new key, which these members do not get. They can still read
what was published before.`,
		Example: "  flicd group remove /example/staff bob.pub",
	}, func(c *call) error {
		members, err := cli.LoadTrust(c.args[1:])
		if err != nil {
			return err
		}
		var ids []flic.Hash
		for _, member := range members {
			ids = append(ids, member.ID())
		}
		return c.editGroup(mustExist, func(m *producer.KeyManager) (*producer.Group, error) {
			return m.Remove(c.ctx, c.args[0], ids)
		})
	})
}

func (a *app) groupRenewCommand() *cobra.Command {
	return a.editCommand(&cobra.Command{
		Use:     "renew NAME",
		Short:   "Publish the members' copies again, before they expire",
		Example: "  flicd group renew /example/staff",
	}, func(c *call) error {
		return c.editGroup(mustExist, func(m *producer.KeyManager) (*producer.Group, error) {
			return m.Renew(c.ctx, c.args[0])
		})
	})
}

func (a *app) groupExportCommand() *cobra.Command {
	return a.command(&cobra.Command{
		Use:   "export NAME",
		Short: "Print what another publisher needs to encrypt for the group",
		Long: `Print the group's name, its public key and the id of its manager's key, for
"flicd publish --group-key". None of it is secret. Export it again after
removing a member, who can read whatever is published for the old key.`,
		Example: "  flicd group export /example/staff > staff.json",
	}, func(c *call) error {
		g, err := c.group(c.args[0])
		if err != nil {
			return err
		}
		_, err = c.stdout.Write(g.Public().Marshal())
		return err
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
		var groups []*producer.Group
		if len(c.args) > 0 {
			groups = make([]*producer.Group, 1)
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

func describeGroup(g *producer.Group) (v any, text string) {
	lines := fmt.Appendf(nil, "%s: %s, %s\n  key      %s\n  manager  %s\n", icn.Readable(g.Name), cli.Count(len(g.Members), "member"), g.Wrap, g.Public().Key.ID(), g.Manager)
	if g.Lifetime > 0 {
		lines = fmt.Appendf(lines, "  lifetime %v\n", g.Lifetime)
	}
	members := []flic.Hash{}
	for _, m := range g.Members {
		members = append(members, m.ID())
		lines = fmt.Appendf(lines, "  member   %s\n", m.ID())
	}
	return map[string]any{
		"name": g.Name, "wrap": g.Wrap, "key_id": g.Public().Key.ID(), "manager": g.Manager, "members": members,
		"lifetime_seconds": g.Lifetime.Seconds(),
	}, string(lines)
}
