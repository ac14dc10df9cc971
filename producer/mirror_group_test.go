package producer_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func as(identity *keys.PrivateKey) consumer.Options {
	return consumer.Options{Identities: []*keys.PrivateKey{identity}}
}

func newKeyManager(t *testing.T, s *site, key *keys.PrivateKey) *producer.KeyManager {
	return must(s.KeyManager(t.Context(), producer.GroupDir(filepath.Join(t.TempDir(), "groups")), key))
}

// forGroup takes the group's key as a publisher is handed it.
func forGroup(t *testing.T, g *producer.Group) (o producer.Options) {
	path := filepath.Join(t.TempDir(), "group.json")
	check(t, os.WriteFile(path, g.Public().Marshal(), 0o600))
	o.Encryption.SetGroup(must(producer.LoadGroupKey(path)))
	return o
}

// mirrorAsMember mirrors name from the sources, and keeps any warnings in s.said.
func (s *site) mirrorAsMember(t *testing.T, name string, sources ...*site) *producer.Mirrored {
	t.Helper()
	m, err := s.tryMirrorAsMember(t, name, sources...)
	check(t, err)
	return m
}

func (s *site) tryMirrorAsMember(t *testing.T, name string, sources ...*site) (*producer.Mirrored, error) {
	o := as(rsaKey())
	for _, source := range sources {
		o = source.asOrigin(o).Options
	}
	s.said, o.Warn = "", func(err error) { s.hear(err.Error()) }
	return s.Mirror(t.Context(), name, producer.MirrorOptions{Options: o})
}

func TestMirrorServesMembers(t *testing.T) {
	eachWire(t, func(t *testing.T, publisher *site, name string) {
		t.Parallel()
		office, mirror, group, data := newSite(t), newSite(t), name+"-readers", random(1, 30_000)
		manager, member := newKeyManager(t, office, otherKey), otherRSAKey()
		g := must(manager.Create(t.Context(), group, []*keys.PublicKey{rsaKey().Public()}, producer.GroupOptions{}))
		publisher.publish(t, name, data, forGroup(t, g))
		if m := mirror.mirrorAsMember(t, name, publisher, office); m.Group != group || m.Members != 1 {
			t.Fatalf("got %+v, and the warnings %q", m, mirror.said)
		}
		_, err := mirror.tryFetch(name, as(member))
		wantError(t, err, flic.ErrDecrypt, member.Public().ID().String())

		// The mirror learns of a new member though the collection is the same, and
		// another mirror learns from that one.
		must(manager.Add(t.Context(), group, []*keys.PublicKey{member.Public()}))
		if m := mirror.mirrorAsMember(t, name, publisher, office); m.Changed || m.Members != 2 {
			t.Fatalf("got %+v, and the warnings %q", m, mirror.said)
		}
		mirror.holds(t, name, data, as(member))
		second := newSite(t)
		second.mirrorAsMember(t, name, mirror)
		second.holds(t, name, data, as(member))

		// Whoever names the group and another manager does not replace its copies.
		rival := newSite(t)
		g = must(newKeyManager(t, rival, signingKey).Create(t.Context(), group, []*keys.PublicKey{rsaKey().Public()}, producer.GroupOptions{}))
		rival.publish(t, name+"2", data, forGroup(t, g))
		if m := mirror.mirrorAsMember(t, name+"2", rival); m.Members != 0 || !strings.Contains(mirror.said, "from the manager "+otherKey.Public().ID().String()) {
			t.Errorf("got %+v, and the warnings %q", m, mirror.said)
		}

		roster := group + map[bool]string{true: "/32=members", false: "/App:0=members"}[name[0] == 'n']
		check(t, office.Remove(t.Context(), roster))
		if second.mirrorAsMember(t, name, publisher, office); !strings.Contains(second.said, "no source has the list of members") {
			t.Errorf("the warnings are %q", second.said)
		}

		// A mirror that serves the members takes no version that may lock them out.
		g = must(manager.Remove(t.Context(), group, nil))
		check(t, office.Remove(t.Context(), roster))
		publisher.publish(t, name, []byte("for the new key"), forGroup(t, g))
		_, err = second.tryMirrorAsMember(t, name, publisher, office)
		wantError(t, err, flic.ErrNotFound, "the new version is not copied")
		second.holds(t, name, data, as(member))
	})
}

func TestMembersCopiesExpire(t *testing.T) {
	s, member := newSite(t), rsaKey()
	manager := newKeyManager(t, s, otherKey)
	g := must(manager.Create(t.Context(), "ccnx:/staff", []*keys.PublicKey{member.Public()}, producer.GroupOptions{Lifetime: time.Hour}))
	var copies int
	for p, err := range s.List(t.Context()) {
		if strings.HasSuffix(must(p, err).Name, "members") {
			continue
		}
		copies++
		expiry := must(time.Parse(time.RFC3339, strings.Fields(s.report(p.Name, "expires", producer.InspectOptions{}))[1]))
		if left := time.Until(expiry); left > g.Lifetime || left < g.Lifetime/2 {
			t.Errorf("%s expires in %v", p.Name, left)
		}
	}
	if copies != 1 {
		t.Errorf("there are %d copies", copies)
	}
}
