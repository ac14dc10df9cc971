package keys

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"filippo.io/age"
	"golang.org/x/crypto/ssh"

	"github.com/flic-icn/flic"
)

func sshLine(key *PublicKey) string {
	return strings.TrimSpace(string(ssh.MarshalAuthorizedKey(key.ssh())))
}

func ids(found []*PublicKey) (all []flic.Hash) {
	for _, key := range found {
		all = append(all, key.ID())
	}
	return all
}

func TestRecipientsAsTheyAreSaved(t *testing.T) {
	identity := must(age.GenerateX25519Identity())
	first, second, third := must(Generate(Ed25519)).Public(), must(Generate(Ed25519)).Public(), must(Generate(Ed25519)).Public()
	want := ids([]*PublicKey{first, newAgePublic(identity.Recipient()), second, third})
	text := fmt.Sprintf("# the team\nno-pty,command=\"echo a b\" %s a@b\n\n%v # Bob\n%s%s", sshLine(first), identity.Recipient(), second.MarshalPEM(), third.MarshalPEM())
	for how, data := range saved([]byte(text)) {
		got, err := ParseRecipients(data)
		if err != nil || !slices.Equal(ids(got), want) {
			t.Errorf("%s: got %v, %v", how, got, err)
		}
	}
	for i, argument := range []string{sshLine(first) + " a@b", fmt.Sprint(identity.Recipient()), writeFile(t, second.DER())} {
		got, err := LoadRecipients(argument)
		if err != nil || !slices.Equal(ids(got), want[i:i+1]) {
			t.Errorf("%s: got %v, %v", argument, got, err)
		}
	}
}

func TestNoRecipientIsLeftOutUnseen(t *testing.T) {
	identity, key := must(age.GenerateX25519Identity()), must(Generate(Ed25519)).Public()
	good := sshLine(key) + "\n"
	for text, want := range map[string]string{
		good + sshLine(must(Generate(P256)).Public()): "line 2: nothing can be encrypted for an SSH key of type ecdsa",
		good + good[:40]:                      "line 2: it looks like a key that is cut short",
		good + "Bob":                          "line 2: it is not",
		good + "cert-authority " + good:       "line 2: it is marked",
		good + string(key.MarshalPEM()[:60]):  "line 2: not a key",
		sshLine(key) + " a@b" + good:          "line 1: it holds more than one key",
		fmt.Sprint(identity.Recipient())[:50]: "line 1: the age key is damaged",
		identity.String():                     "private age key",
		"":                                    "empty",
	} {
		_, err := ParseRecipients([]byte(text))
		wantInvalid(t, err, want)
	}
	_, err := LoadRecipients(identity.String())
	if err == nil || strings.Contains(err.Error(), identity.String()) {
		t.Errorf("a private key as the argument: %v", err)
	}
}

func TestAgeIdentities(t *testing.T) {
	classic, hybrid := must(age.GenerateX25519Identity()), must(age.GenerateHybridIdentity())
	want := ids(must(ParseRecipients(fmt.Appendf(nil, "%v\n%v", classic.Recipient(), hybrid.Recipient()))))
	for how, data := range saved(fmt.Appendf(nil, "# public key: %v\n%v\n%v\n", classic.Recipient(), classic, hybrid)) {
		got, err := LoadIdentities(writeFile(t, data), nil)
		if err != nil || len(got) != 2 || got[0].Public().ID() != want[0] || got[1].Public().ID() != want[1] {
			t.Fatalf("%s: got %v, %v", how, got, err)
		}
		if strings.Contains(fmt.Sprintf("%v %#v", got[0], *got[0]), classic.String()) {
			t.Fatal("the secret is printed")
		}
	}
	_, err := LoadIdentities(writeFile(t, []byte(classic.String()[:60])), nil)
	wantInvalid(t, err, "damaged")
}

func FuzzParseRecipients(f *testing.F) {
	key := must(Generate(Ed25519)).Public()
	f.Add(fmt.Appendf(nil, "%s\n%v\n%s", sshLine(key), must(age.GenerateX25519Identity()).Recipient(), key.MarshalPEM()))
	addKeyFiles(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		found, err := ParseRecipients(data)
		if (err == nil) == (len(found) == 0) {
			t.Fatalf("got %v, %v", found, err)
		}
		for _, key := range found {
			if _, err := key.Recipient(); err != nil {
				t.Fatal(err)
			}
		}
	})
}
