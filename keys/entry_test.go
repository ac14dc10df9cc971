package keys

import (
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"filippo.io/age"
	"github.com/youmark/pkcs8"
	"golang.org/x/crypto/ssh"

	"github.com/flic-icn/flic"
)

// samples are two keys, a and b, in the forms that files hold, and an age key.
type samples struct {
	a, b                   flic.Hash
	sshA, sshB, pemA, pemB string
	privateA, privateB     string
	certA, certB, bareB    string
	lockedB                string
	age                    *age.X25519Identity
}

func newSamples() samples {
	a, b := must(Generate(Ed25519)), must(newPrivate(testEd))
	return samples{
		a: a.public.id, b: b.public.id,
		sshA: sshLine(a.public) + " a@host\n", sshB: sshLine(b.public) + " b@host\n",
		pemA: string(a.public.MarshalPEM()), pemB: string(b.public.MarshalPEM()),
		privateA: string(a.MarshalPEM()), privateB: string(pem.EncodeToMemory(must(ssh.MarshalPrivateKey(testEd, "")))),
		certA: string(must(SelfSign(a, "/a", farFuture())).Marshal()), certB: string(must(SelfSign(b, "/b", farFuture())).Marshal()),
		bareB:   base64.StdEncoding.EncodeToString(b.public.der) + "\n",
		lockedB: string(armour("ENCRYPTED PRIVATE KEY", must(pkcs8.MarshalPrivateKey(testEd, []byte(testPassphrase), nil)))),
		age:     must(age.GenerateX25519Identity()),
	}
}

func marked(mark, text string) string {
	return regexp.MustCompile(`(?m)^(.)`).ReplaceAllString(text, mark+"$1")
}

// refused maps files that no command reads to what their error says.
func (s samples) refused() map[string]string {
	const noOption, notAlone, twoKeys = "line 2: the text before the key is no option", "line 2: it looks like a key that", "line 1: it holds more than one key"
	unended, recipient := strings.TrimSpace(s.sshA), fmt.Sprintln(s.age.Recipient())
	files := map[string]string{
		s.sshA + "@revoked " + s.sshB:                             "line 2: it is marked as revoked",
		s.sshA + "no-pty,Cert-Authority " + s.sshB:                "line 2: it is marked as an authority's",
		s.sshA + `expiry-time="20200101" ` + s.sshB:               "line 2: its expiry-time",
		s.sshA + "host.example,192.0.2.1 " + s.sshB:               noOption,
		s.sshA + "|1|c2FsdA==|aGFzaA== " + s.sshB:                 noOption,
		s.sshA + "from " + s.sshB:                                 noOption,
		s.sshA + "@revoked * " + s.sshB:                           notAlone,
		s.sshA + "no longer ours: " + s.sshB:                      notAlone,
		s.sshA + "//" + s.sshB:                                    notAlone,
		s.sshA + "[revoked]\n" + s.sshB:                           "line 2: it is not",
		unended + s.sshB:                                          twoKeys,
		unended + recipient:                                       twoKeys,
		unended + s.pemB:                                          twoKeys,
		unended + s.bareB:                                         twoKeys,
		unended + s.b.String():                                    twoKeys,
		strings.TrimSpace(recipient) + " # Bob" + s.sshB:          twoKeys,
		s.pemA + s.b.String():                                     "line 4: not a key: it looks like a key's id",
		s.pemA + "---- BEGIN SSH2 PUBLIC KEY ----\n":              "line 4: not a key: it looks like an RFC 4716 key",
		s.pemA + s.certB[:130]:                                    "line 4: it holds data that is no key",
		s.pemA + s.certB[65:]:                                     "line 4: it holds data that is no key",
		s.pemA + "#" + s.pemB:                                     "line 5: only part of this PEM block",
		s.pemA + strings.Replace(s.pemB, "\n", "\n#", 1):          "line 4: not a key",
		s.pemA + strings.Replace(s.pemB, "\n", "\nrevoked: ", 1):  "line 4: not a key",
		s.pemA + string(armour("PRIVATE KEY", []byte("damaged"))): "line 4: not a key",
		marked("# ", s.pemA):                                      "each of its lines begins with #",
	}
	for _, mark := range []string{"// ", "; ", "revoked: "} {
		files[s.sshA+mark+s.sshB] = noOption
		for _, key := range []string{s.pemB, s.certB, s.bareB, recipient, s.b.String()} {
			files[s.sshA+marked(mark, key)] = notAlone
		}
	}
	return files
}

// accepted maps files to the keys that they make trusted, or recipients.
func (s samples) accepted() map[string][]flic.Hash {
	const explanation = "Bag Attributes\n    localKeyID: 01 02\nsubject=CN = a\n--------------------\nSession-ID: " +
		"0123456789ABCDEF0123456789ABCDEF0123456789ABCDEF0123456789ABCDEF\npub:\n    3b:6a:27:bc\nAlice\n"
	onlyA, both := []flic.Hash{s.a}, []flic.Hash{s.a, s.b}
	return map[string][]flic.Hash{
		s.pemA + marked("#", s.pemB):                                        onlyA,
		marked("  # ", s.pemB+s.sshB+s.certB) + s.certA:                     onlyA,
		"# --------------------\n" + s.sshA + "# @revoked " + s.sshB:        onlyA,
		explanation + s.pemA + explanation + s.pemB + explanation:           both,
		"Alice\n" + s.certA + "\n# Bob\n" + s.certB:                         both,
		strings.TrimSpace(s.pemA) + s.sshB:                                  both,
		`from="192.0.2.1,*.example",no-pty ` + s.sshA + s.sshB:              both,
		s.sshA + `restrict,No-X11-Forwarding,command="a \"b\" c" ` + s.sshB: both,
		s.sshA + `command="check ` + s.a.String() + `" ` + s.sshB:           both,
	}
}

func addKeyFiles(f *testing.F) {
	s := newSamples()
	for text := range s.refused() {
		f.Add([]byte(text))
	}
	for text := range s.accepted() {
		f.Add([]byte(text))
	}
	f.Add(fmt.Appendf(nil, "# my key_file\n%v\n%s%s%s", s.age, s.privateA, s.privateB, s.pemA))
}

func errorOf[T any](_ T, err error) error { return err }

func TestEveryReaderRefusesADoubtfulKey(t *testing.T) {
	for text, want := range newSamples().refused() {
		path := writeFile(t, []byte(text))
		for _, err := range []error{
			errorOf(LoadAnchors(path)), errorOf(LoadRecipients(path)), errorOf(LoadPublic(path)),
			errorOf(LoadCertificate(path)), errorOf(LoadPrivate(path, nil)), errorOf(LoadIdentities(path, nil)),
		} {
			wantInvalid(t, err, want)
		}
	}
}

func TestRemarksAndOptionsArePassedOver(t *testing.T) {
	for text, want := range newSamples().accepted() {
		for how, data := range saved([]byte(text)) {
			anchors, err := parseAnchors(data)
			if !slices.EqualFunc(anchors, want, func(a Anchor, id flic.Hash) bool { return a.id == id }) {
				t.Errorf("%s, %s: the anchors are %v, %v", text, how, anchors, err)
			}
			recipients, err := ParseRecipients(data)
			if !slices.Equal(ids(recipients), want) {
				t.Errorf("%s, %s: the recipients are %v, %v", text, how, recipients, err)
			}
		}
	}
}

func TestEveryIdentityIsRead(t *testing.T) {
	s := newSamples()
	ageID := newAgePublic(s.age.Recipient()).id
	for text, want := range map[string][]flic.Hash{
		s.privateA + s.privateB:                           {s.a, s.b},
		s.privateA + s.lockedB + s.pemB:                   {s.a, s.b},
		fmt.Sprintf("%s%v\n", s.privateB, s.age):          {s.b, ageID},
		fmt.Sprintf("# my key_file: a\n%v\n", s.age):      {ageID},
		"friendlyName: key_file\n" + s.privateA + s.certB: {s.a},
	} {
		got, err := LoadIdentities(writeFile(t, []byte(text)), func(string) ([]byte, error) { return []byte(testPassphrase), nil })
		if !slices.EqualFunc(got, want, func(k *PrivateKey, id flic.Hash) bool { return k.public.id == id }) {
			t.Errorf("got %v, %v; want %v", got, err, want)
		}
	}
}

func TestNoLaterKeyIsIgnored(t *testing.T) {
	s := newSamples()
	file := func(parts ...string) string { return writeFile(t, []byte(strings.Join(parts, ""))) }
	for _, c := range []struct {
		err  error
		want string
	}{
		{errorOf(LoadPublic(file(s.pemA, s.pemB))), "line 4: the file holds a second key"},
		{errorOf(LoadPrivate(file(s.pemA, s.pemB), nil)), "line 4: the file holds a second key"},
		{errorOf(LoadPrivate(file(s.privateA, s.lockedB), nil)), "line 4: the file holds a second private key"},
		{errorOf(LoadPrivate(file(s.age.String()), nil)), "line 1: it is a key for age"},
		{errorOf(LoadCertificate(file(s.certA, s.certB))), "a second certificate"},
		{errorOf(LoadCertificate(file(s.pemB, s.certA))), "line 1: the file holds a second key"},
		{errorOf(LoadIdentities(file(s.privateA, s.sshB), nil)), "line 4: it is a public key whose private key"},
		{errorOf(LoadIdentities(file(s.privateA, s.lockedB), nil)), "line 4: the key is encrypted"},
		{errorOf(LoadAnchors(file(s.pemA, s.lockedB))), "line 4: it is an encrypted private key"},
		{errorOf(LoadAnchors(file(s.pemA, s.age.Recipient().String()))), "line 4: it is a key for age"},
		{errorOf(LoadRecipients(file(s.pemA, s.sshB, "carol.pub"))), "line 5: it is not"},
	} {
		wantInvalid(t, c.err, c.want)
	}

	oneKey := file(s.privateA, s.pemA, s.certA)
	issuer := string(armour("CERTIFICATE", []byte("of a kind that cannot be used")))
	for _, err := range []error{
		errorOf(LoadPublic(oneKey)), errorOf(LoadPrivate(oneKey, nil)), errorOf(LoadCertificate(oneKey)),
		errorOf(LoadPrivate(file(s.privateA, issuer), nil)),
		errorOf(ParsePrivate([]byte("// "+s.sshB+s.privateA+s.privateB), nil)), // the search for secrets relies on it
	} {
		if err != nil {
			t.Error(err)
		}
	}
}
