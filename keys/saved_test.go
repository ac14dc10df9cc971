package keys

import (
	"fmt"
	"testing"
	"time"

	"filippo.io/age"
)

// Single keys and lists of recipients have tests of their own.
func TestListsAsTheyAreSaved(t *testing.T) {
	a, b := must(Generate(P256)), must(Generate(Ed25519))
	certificate := must(SelfSign(a, "/a", time.Now().Add(time.Hour)))
	anchors := func(path string) (found []any, _ error) {
		all, err := LoadAnchors(path)
		for _, anchor := range all {
			found = append(found, anchor.ID(), anchor.Certificate() != nil)
		}
		return found, err
	}
	identities := func(path string) (found []any, _ error) {
		all, err := LoadIdentities(path, nil)
		for _, key := range all {
			found = append(found, key.Public().ID(), key.Scope())
		}
		return found, err
	}
	keyring := func(path string) ([]any, error) {
		ring, err := LoadKeyring(path)
		return []any{string(ring.Marshal())}, err
	}

	ring, identity := Keyring{must(NewSecret(128)), must(NewSecret(256))}, must(age.GenerateX25519Identity())
	ageID := newAgePublic(identity.Recipient()).ID()
	ageFile := fmt.Sprintf("# mine\n%v\n", identity)
	for _, c := range []struct {
		text string
		load func(path string) ([]any, error)
		want []any
	}{
		{fmt.Sprintf("# the fleet\n%s%s a@b\n", a.Public().MarshalPEM(), sshLine(b.Public())), anchors, []any{a.Public().ID(), false, b.Public().ID(), false}},
		{string(certificate.Marshal()), anchors, []any{a.Public().ID(), true}},
		{string(ring.Marshal()), keyring, []any{string(ring.Marshal())}},
		{ageFile, identities, []any{ageID, Scope{}}},
		{fmt.Sprintf("- key_file: %s\n  prefix: ndn:/a\n", writeFile(t, []byte(ageFile))), identities, []any{ageID, Scope{Prefix: "ndn:/a"}}},
	} {
		for how, data := range saved([]byte(c.text)) {
			got, err := c.load(writeFile(t, data))
			if err != nil || fmt.Sprint(got) != fmt.Sprint(c.want) {
				t.Errorf("%s: got %v (%v), want %v", how, got, err, c.want)
			}
		}
	}
}
