package seal_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/keys"
)

var (
	allWires = map[string]icn.Wire{"ndn": icn.NDN, "ccnx": icn.CCNx, "ccnpy": icn.Ccnpy}
	ciphers  = []string{"aes128-gcm", "aes256-gcm", "aes128-ccm", "aes256-ccm"}
	manager  = flic.Hash{0xAA}

	reader, member, stranger = rsaKey(2048), rsaKey(2048), rsaKey(2048)
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func rsaKey(bits int) *keys.PrivateKey {
	return must(keys.ParsePrivate(x509.MarshalPKCS1PrivateKey(must(rsa.GenerateKey(rand.Reader, bits))), nil))
}

func nameOf(w icn.Wire, path string) icn.Name {
	return must(w.ParseName(w.Profile().Scheme + ":" + path))
}

func secretFor(cipher string) keys.Secret {
	bits := 256
	if strings.HasPrefix(cipher, "aes128") {
		bits = 128
	}
	s := must(keys.NewSecret(bits))
	s.Number = 7
	return s
}

// A setup is one way to encrypt, with the keys that open it.
type setup struct {
	label   string
	wire    icn.Wire
	options seal.Options
	keys    seal.Keys
}

// setups returns every key mode on every wire that has it.
func setups(cipher string, recipient *keys.PrivateKey) (all []setup) {
	for wireName, w := range allWires {
		salted := secretFor(cipher)
		unsalted := keys.Secret{Number: 1 << 40, Key: salted.Key}
		public, group := recipient.Public(), &seal.Group{Name: nameOf(w, "/example/groups/staff"), Manager: manager}
		for label, o := range map[string]seal.Options{
			"salted":         {Secret: &salted},
			"unsalted":       {Secret: &unsalted},
			"oaep":           {Recipient: public},
			"hkdf-sha384":    {Secret: &salted, Hash: "sha384"},
			"hkdf-sha512":    {Secret: &salted, Hash: "sha512"},
			"name-label":     {Secret: &salted, NameLabel: true},
			"oaep-sha512":    {Recipient: public, Hash: "sha512"},
			"oaep-link-name": {Recipient: public, KeyLink: nameOf(w, "/example/key"), NameLabel: true},
			"kem":            {Recipient: public, Wrap: "kem"},
			"kem-dem":        {Recipient: public, Wrap: "kem-dem"},
			"kem-group":      {Recipient: public, Group: group, Hash: "sha512"},
			"kem-dem-group":  {Recipient: public, Group: group, Wrap: "kem-dem"},
		} {
			if w.Profile().Minimal && !slices.Contains([]string{"salted", "unsalted", "oaep"}, label) {
				continue
			}
			o.Cipher = cipher
			all = append(all, setup{wireName + "/" + label + "/" + cipher, w, o,
				seal.Keys{Keyring: keys.Keyring{salted, unsalted}, Identities: []*keys.PrivateKey{stranger, recipient}}})
		}
	}
	slices.SortFunc(all, func(a, b setup) int { return strings.Compare(a.label, b.label) })
	return all
}

func nodeOf(size int) []byte { return bytes.Repeat([]byte("pointer!"), size/8+1)[:size] }

func sealed(w icn.Wire, s *seal.Sealer, name icn.Name, node []byte, head bool) manifest.Envelope {
	return must(manifest.ParseEnvelope(w, must(s.Seal(nil, name, node, head))))
}

func mustOpen(t *testing.T, o *seal.Opener, parent *seal.Scope, name icn.Name, e manifest.Envelope, want []byte) *seal.Scope {
	t.Helper()
	node, scope, err := o.Open(t.Context(), parent, name, e)
	if err != nil || !bytes.Equal(node, want) {
		t.Fatalf("Open = %q, %v; want %q", node, err, want)
	}
	return scope
}

func wantError(t *testing.T, err, kind error, words ...string) {
	t.Helper()
	for _, k := range []error{flic.ErrInvalid, flic.ErrNotFound, flic.ErrVerify, flic.ErrDecrypt} {
		if errors.Is(err, k) != errors.Is(kind, k) {
			t.Fatalf("error %v; want one of kind %q alone", err, kind)
		}
	}
	remedy, _ := fail.RemedyOf(err)
	for _, word := range words {
		if !strings.Contains(err.Error(), word) && word != string(remedy) {
			t.Errorf("error %q lacks %q", err, word)
		}
	}
}

func TestRoundTrip(t *testing.T) {
	for _, cipher := range ciphers {
		for _, c := range setups(cipher, reader) {
			t.Run(c.label, func(t *testing.T) {
				s, o := must(seal.NewSealer(c.wire, c.options)), seal.NewOpener(c.wire, c.keys)
				var scope *seal.Scope
				// The sizes straddle those at which NDN's lengths widen.
				for i, size := range []int{250, 1, 170, 190, 210, 252, 253, 7900} {
					name, node := nameOf(c.wire, fmt.Sprint("/m/", i)), nodeOf(size)
					out := must(s.Seal([]byte("kept"), name, node, i == 0))
					payload, kept := bytes.CutPrefix(out, []byte("kept"))
					if !kept || len(payload) != s.Size(size, i == 0) {
						t.Fatalf("Seal appended %d bytes, and Size says %d", len(payload), s.Size(size, i == 0))
					}
					if bytes.Contains(payload, []byte("pointer!")) {
						t.Fatal("the node is in the clear")
					}
					before := bytes.Clone(payload)
					scope = mustOpen(t, o, scope, name, must(manifest.ParseEnvelope(c.wire, payload)), nodeOf(size))
					if !bytes.Equal(payload, before) || !bytes.Equal(node, nodeOf(size)) {
						t.Fatal("an argument was overwritten")
					}
				}
			})
		}
	}
}

func TestFlippedByteIsCaught(t *testing.T) {
	for _, c := range slices.Concat(setups("aes256-gcm", reader), setups("aes128-ccm", reader)) {
		if o := c.options; o.Hash != "" || o.Recipient != nil && o.Cipher != "aes256-gcm" {
			continue
		}
		t.Run(c.label, func(t *testing.T) {
			name, o := nameOf(c.wire, "/m"), seal.NewOpener(c.wire, c.keys)
			payload := must(must(seal.NewSealer(c.wire, c.options)).Seal(nil, name, nodeOf(40), true))
			for i := range payload {
				payload[i] ^= 1 << (i % 8)
				// A flip can make an EncryptedNode a Node, which only its hash tells.
				if e, err := manifest.ParseEnvelope(c.wire, payload); err == nil {
					node, _, err := o.Open(t.Context(), nil, name, e)
					if err == nil && (e.Encrypted || bytes.Contains(node, []byte("pointer!"))) {
						t.Errorf("opened with byte %d of %d flipped", i, len(payload))
					} else if err != nil && !errors.Is(err, flic.ErrDecrypt) && !errors.Is(err, flic.ErrVerify) {
						t.Errorf("byte %d: error of no kind: %v", i, err)
					}
				}
				payload[i] ^= 1 << (i % 8)
			}
			mustOpen(t, o, nil, name, must(manifest.ParseEnvelope(c.wire, payload)), nodeOf(40))
		})
	}
}

func TestRootFitsDefaultPacket(t *testing.T) {
	key := must(keys.Generate(keys.RSA))
	for _, c := range setups("aes256-gcm", key) {
		name, p := nameOf(c.wire, "/example/iso/debian"), c.wire.Profile()
		limit := p.PacketSize - p.CacheMarkSize
		d := icn.Data{Name: name, Type: icn.Manifest, Expiry: 1 << 42}
		d.Payload = must(must(seal.NewSealer(c.wire, c.options)).Seal(nil, name, nodeOf(250), true))
		packet := must(must(trust.NewSigner(c.wire, key, nil, name)).Append(nil, &d, limit))
		if len(packet) > limit {
			t.Errorf("%s: the root has %d bytes, over %d", c.label, len(packet), limit)
		}
		t.Logf("%s: %d bytes", c.label, len(packet))
	}
}

func TestBadOptions(t *testing.T) {
	secret, public := secretFor("aes128"), reader.Public()
	group := &seal.Group{Name: nameOf(icn.CCNx, "/g"), Manager: manager}
	for _, c := range []struct {
		wire    icn.Wire
		options seal.Options
		want    string
	}{
		{icn.NDN, seal.Options{}, "needs a secret or a recipient"},
		{icn.NDN, seal.Options{Secret: &secret, Recipient: public}, "not both"},
		{icn.NDN, seal.Options{Secret: &secret, Wrap: "kem"}, "go with a recipient"},
		{icn.NDN, seal.Options{Secret: &secret, Cipher: "aes256-gcm"}, "needs a key of 256 bits"},
		{icn.NDN, seal.Options{Secret: &secret, Cipher: "des"}, "not a cipher"},
		{icn.NDN, seal.Options{Secret: &secret, Hash: "md5"}, "not a hash"},
		{icn.NDN, seal.Options{Secret: &keys.Secret{Key: make([]byte, 24)}}, "16 or 32"},
		{icn.NDN, seal.Options{Secret: &keys.Secret{Key: secret.Key, Salt: []byte{1}}}, "salt"},
		{icn.NDN, seal.Options{Recipient: must(keys.Generate(keys.P256)).Public()}, "RSA key"},
		{icn.NDN, seal.Options{Recipient: must(keys.Generate(keys.HMAC)).Public()}, "RSA key"},
		{icn.NDN, seal.Options{Recipient: rsaKey(1024).Public()}, "only 1024 bits"},
		{icn.NDN, seal.Options{Recipient: public, Wrap: "ecies"}, "not a way"},
		{icn.NDN, seal.Options{Recipient: public, Hash: "sha384"}, "sha384"},
		{icn.NDN, seal.Options{Recipient: public, Wrap: "kem", NameLabel: true}, "from names"},
		{icn.Ccnpy, seal.Options{Recipient: public, Group: group, Wrap: "oaep"}, "ccnpy"},
		{icn.CCNx, seal.Options{Recipient: public, Group: group, KeyLink: group.Name}, "one or the other"},
		{icn.CCNx, seal.Options{Recipient: public, Group: &seal.Group{Name: group.Name}}, "manager"},
		{icn.Ccnpy, seal.Options{Recipient: public, Wrap: "kem"}, "ccnpy"},
		{icn.Ccnpy, seal.Options{Recipient: public, KeyLink: group.Name}, "ccnpy"},
		{icn.Ccnpy, seal.Options{Secret: &secret, Hash: "sha512"}, "ccnpy"},
	} {
		_, err := seal.NewSealer(c.wire, c.options)
		wantError(t, err, flic.ErrInvalid, c.want)
	}
	s := must(seal.NewSealer(icn.CCNx, seal.Options{Secret: &secret, NameLabel: true}))
	_, err := s.Seal(nil, nil, nodeOf(8), false)
	wantError(t, err, flic.ErrInvalid, "nameless")
	_, err = s.Seal(nil, group.Name, nodeOf(icn.MaxPacket), false)
	wantError(t, err, flic.ErrInvalid, "does not fit")
}

func TestKeyringChoice(t *testing.T) {
	w, right := icn.CCNx, secretFor("aes256")
	name, publisher := nameOf(w, "/example/a"), flic.Hash{1}
	e := sealed(w, must(seal.NewSealer(w, seal.Options{Secret: &right})), name, nodeOf(8), true)
	with := func(change func(*keys.Secret)) keys.Keyring {
		s := right
		change(&s)
		return keys.Keyring{s}
	}
	for _, c := range []struct {
		ring keys.Keyring
		want string // in the error, or empty if it opens
	}{
		{nil, "there is no keyring"},
		{with(func(s *keys.Secret) { s.Number = 8 }), "no key of that number"},
		{keys.Keyring{secretFor("aes256")}, "is wrong"},
		{keys.Keyring{secretFor("aes128")}, "has 128 bits"},
		{keys.Keyring{secretFor("aes128"), secretFor("aes256"), right}, ""},
		{with(func(s *keys.Secret) { s.Salt = nil }), "lacks its salt"},
		{with(func(s *keys.Secret) { s.Salt = []byte{1} }), "wrong length"},
		{with(func(s *keys.Secret) { s.Salt = []byte("salt") }), "is wrong"},
		{with(func(s *keys.Secret) { s.KDFSalt = nil }), "is wrong"},
		{with(func(s *keys.Secret) { s.Publisher = publisher }), ""},
		{with(func(s *keys.Secret) { s.Publisher = manager }), "signed by " + manager.String()},
		{with(func(s *keys.Secret) { s.Prefix = "ccnx:/example" }), ""},
		{with(func(s *keys.Secret) { s.Prefix = "ccnx:/exam" }), "under ccnx:/exam"},
		{with(func(s *keys.Secret) { s.Prefix = "ndn:/" }), "under ndn:/"},
	} {
		o := seal.NewOpener(w, seal.Keys{Keyring: c.ring, Publisher: publisher, Name: name})
		if c.want == "" {
			mustOpen(t, o, nil, name, e, nodeOf(8))
			continue
		}
		_, _, err := o.Open(t.Context(), nil, name, e)
		wantError(t, err, flic.ErrDecrypt, "key number 7", string(fail.GiveKeyring), c.want)
	}

	scoped := with(func(s *keys.Secret) { s.Publisher = publisher })
	_, _, err := seal.NewOpener(w, seal.Keys{Keyring: scoped}).Open(t.Context(), nil, name, e)
	wantError(t, err, flic.ErrDecrypt, "not shown to be")

	ring := append(with(func(s *keys.Secret) { s.Prefix = "ccnx:/other" }), scoped[0], secretFor("aes128"))
	for cipher, want := range map[string]int{"": 1, "aes256-ccm": 1, "aes128-gcm": 2} {
		if got := must(seal.ChooseSecret(w, ring, publisher, name, cipher)); got != &ring[want] {
			t.Errorf("for cipher %q ChooseSecret did not take key %d", cipher, want)
		}
	}
	_, err = seal.ChooseSecret(w, ring[:1], publisher, name, "")
	wantError(t, err, flic.ErrInvalid, "under ccnx:/other")
}

func TestWrongIdentity(t *testing.T) {
	for _, wrap := range []seal.Wrap{"oaep", "kem", "kem-dem"} {
		s := must(seal.NewSealer(icn.NDN, seal.Options{Recipient: reader.Public(), Wrap: wrap}))
		for _, identities := range [][]*keys.PrivateKey{nil, {stranger}, {must(keys.Generate(keys.HMAC)), stranger}} {
			o := seal.NewOpener(icn.NDN, seal.Keys{Identities: identities})
			_, _, err := o.Open(t.Context(), nil, nil, sealed(icn.NDN, s, nil, nodeOf(8), true))
			wantError(t, err, flic.ErrDecrypt, reader.Public().ID().String(), string(fail.GiveIdentity))
		}
		o := seal.NewOpener(icn.NDN, seal.Keys{Identities: []*keys.PrivateKey{reader}})
		_, _, err := o.Open(t.Context(), nil, nil, sealed(icn.NDN, s, nil, nodeOf(8), false))
		wantError(t, err, flic.ErrDecrypt, "no manifest above it")
	}
}

// An appended collection holds older heads, each with a key for its own branch.
func TestKeysAreLocalToABranch(t *testing.T) {
	for _, wrap := range []seal.Wrap{"oaep", "kem"} {
		w, node := icn.CCNx, nodeOf(8)
		older := must(seal.NewSealer(w, seal.Options{Recipient: member.Public(), Wrap: wrap}))
		newer := must(seal.NewSealer(w, seal.Options{Recipient: reader.Public(), Wrap: wrap}))
		o := seal.NewOpener(w, seal.Keys{Identities: []*keys.PrivateKey{reader, member}})

		root := mustOpen(t, o, nil, nil, sealed(w, newer, nil, node, true), node)
		old := mustOpen(t, o, root, nil, sealed(w, older, nil, node, true), node)
		mustOpen(t, o, old, nil, sealed(w, older, nil, node, false), node)
		mustOpen(t, o, root, nil, sealed(w, newer, nil, node, false), node)
		_, _, err := o.Open(t.Context(), root, nil, sealed(w, older, nil, node, false))
		wantError(t, err, flic.ErrDecrypt)
		if again := mustOpen(t, o, root, nil, sealed(w, newer, nil, node, true), node); again != root {
			t.Error("a repeated wrapper made the scope grow")
		}
	}
}

func TestDecryptedInPlace(t *testing.T) {
	w, node := icn.CCNx, nodeOf(8)
	s := must(seal.NewSealer(w, seal.Options{Recipient: reader.Public()}))
	head := sealed(w, s, nil, node, true)
	head.Node, head.Encrypted = node, false
	mustOpen(t, seal.NewOpener(w, seal.Keys{}), nil, nil, head, node)

	// The manifests below it may still be encrypted. The scope outlives the packet.
	o := seal.NewOpener(w, seal.Keys{Identities: []*keys.PrivateKey{reader}})
	scope := mustOpen(t, o, nil, nil, head, node)
	clear(head.SecurityCtx)
	mustOpen(t, o, scope, nil, sealed(w, s, nil, node, false), node)
}

func TestResealer(t *testing.T) {
	for _, c := range setups("aes128-ccm", reader) {
		t.Run(c.label, func(t *testing.T) {
			w, node := c.wire, nodeOf(40)
			oldName, newName, childName := nameOf(w, "/old"), nameOf(w, "/new"), nameOf(w, "/child")
			s := must(seal.NewSealer(w, c.options))
			child, root := sealed(w, s, childName, node, false), sealed(w, s, oldName, node, true)
			if w.Profile().Minimal {
				w = icn.CCNx // which is what a reader takes the packet for
			}
			_, err := seal.NewOpener(w, seal.Keys{}).Resealer(t.Context(), oldName, root)
			wantError(t, err, flic.ErrDecrypt)

			// Under one key and nonce, one node would give one ciphertext.
			seen := map[string]bool{string(child.Node): true, string(root.Node): true}
			resealing, o := seal.NewOpener(w, c.keys), seal.NewOpener(w, c.keys)
			for range 2 {
				e := sealed(w, must(resealing.Resealer(t.Context(), oldName, root)), newName, node, true)
				if seen[string(e.Node)] {
					t.Fatal("a nonce was used again")
				}
				seen[string(e.Node)] = true
				if got, want := seal.Describe(w, e), seal.Describe(w, root); got != want || e.Bare != root.Bare {
					t.Errorf("resealed as %q, was %q", got, want)
				}
				mustOpen(t, o, mustOpen(t, o, nil, newName, e, node), childName, child, node)
			}
		})
	}
	_, err := seal.NewOpener(icn.NDN, seal.Keys{}).Resealer(t.Context(), nil, manifest.Envelope{Node: nodeOf(8)})
	wantError(t, err, flic.ErrInvalid)
}

func TestGroup(t *testing.T) {
	for _, w := range []icn.Wire{icn.NDN, icn.CCNx} {
		for _, wrap := range []seal.Wrap{"kem", "kem-dem"} {
			group, node := seal.Group{Name: nameOf(w, "/example/staff"), Manager: manager}, nodeOf(8)
			copyName := string(seal.MemberName(w, group.Name, reader.Public().ID(), member.Public().ID()))
			published := map[string][]byte{copyName: must(seal.WrapGroupKey(w, reader, member.Public(), wrap))}
			fetches := 0
			as := func(identities ...*keys.PrivateKey) *seal.Opener {
				return seal.NewOpener(w, seal.Keys{Identities: identities, Fetch: func(_ context.Context, name icn.Name, signer flic.Hash) ([]byte, error) {
					fetches++
					if signer != manager {
						t.Errorf("asked for a copy signed by %s", signer)
					}
					if content, ok := published[string(name)]; !ok {
						return nil, flic.ErrNotFound
					} else if content != nil {
						return content, nil
					}
					return nil, flic.ErrVerify
				}})
			}
			publish := func(key *keys.PrivateKey) manifest.Envelope {
				return sealed(w, must(seal.NewSealer(w, seal.Options{Recipient: key.Public(), Group: &group, Wrap: wrap})), nil, node, true)
			}
			refused := func(o *seal.Opener, e manifest.Envelope, kind error, words ...string) {
				t.Helper()
				_, _, err := o.Open(t.Context(), nil, nil, e)
				wantError(t, err, kind, append(words, "/example/staff")...)
			}

			e, o := publish(reader), as(member)
			mustOpen(t, o, nil, nil, e, node)
			mustOpen(t, o, nil, nil, publish(reader), node)
			mustOpen(t, as(reader), nil, nil, e, node)
			if fetches != 1 {
				t.Errorf("%d fetches of the group's key, want 1", fetches)
			}
			mustOpen(t, as(stranger, must(keys.Generate(keys.P256)), member), nil, nil, e, node)
			refused(as(), e, flic.ErrDecrypt, string(fail.GiveIdentity))
			refused(as(stranger), e, flic.ErrDecrypt, stranger.Public().ID().String(), reader.Public().ID().String())
			// After a removal the group has a new key, with no copy for the member.
			refused(o, publish(stranger), flic.ErrDecrypt, stranger.Public().ID().String())

			published[copyName] = must(seal.WrapGroupKey(w, reader, stranger.Public(), wrap))
			refused(as(member), e, flic.ErrDecrypt, "wrapped for another key")
			published[copyName] = must(seal.WrapGroupKey(w, stranger, member.Public(), wrap))
			refused(as(member), e, flic.ErrDecrypt, "holds another key")
			published[copyName] = nil
			refused(as(member), e, flic.ErrVerify)
		}
	}
	_, err := seal.WrapGroupKey(icn.NDN, reader, must(keys.Generate(keys.Ed25519)).Public(), "")
	wantError(t, err, flic.ErrInvalid, "a member must have an RSA key")
}

func TestConcurrentUse(t *testing.T) {
	for _, cipher := range []string{"aes256-gcm", "aes256-ccm"} {
		w, node := icn.NDN, nodeOf(100)
		s := must(seal.NewSealer(w, seal.Options{Recipient: reader.Public(), Cipher: cipher}))
		o := seal.NewOpener(w, seal.Keys{Identities: []*keys.PrivateKey{reader}})
		var seen sync.Map
		var wg sync.WaitGroup
		for range 8 {
			wg.Go(func() {
				for range 50 {
					e := sealed(w, s, nil, node, true)
					_, repeated := seen.LoadOrStore(string(e.Node), true)
					if got, _, err := o.Open(t.Context(), nil, nil, e); repeated || !bytes.Equal(got, node) {
						t.Errorf("repeated nonce: %t; error: %v", repeated, err)
					}
				}
			})
		}
		wg.Wait()
	}
}

func TestDescribe(t *testing.T) {
	w, secret := icn.NDN, secretFor("aes128")
	for want, o := range map[string]seal.Options{
		"aes128-gcm, preshared key number 7, HKDF with sha384": {Secret: &secret, Hash: "sha384"},
		fmt.Sprintf("aes256-gcm, RSA-KEM, wrapped with sha256 for %s, group ndn:/g managed by %s", reader.Public().ID(), manager): {
			Recipient: reader.Public(), Group: &seal.Group{Name: nameOf(w, "/g"), Manager: manager},
		},
	} {
		if got := seal.Describe(w, sealed(w, must(seal.NewSealer(w, o)), nil, nodeOf(8), true)); got != want {
			t.Errorf("Describe = %q, want %q", got, want)
		}
	}
}

func BenchmarkOpen(b *testing.B) {
	for _, cipher := range ciphers {
		b.Run(cipher, func(b *testing.B) {
			w, secret := icn.CCNx, secretFor(cipher)
			e := sealed(w, must(seal.NewSealer(w, seal.Options{Secret: &secret, Cipher: cipher})), nil, nodeOf(1280), false)
			o := seal.NewOpener(w, seal.Keys{Keyring: keys.Keyring{secret}})
			b.SetBytes(1280)
			b.ReportAllocs()
			for b.Loop() {
				if _, _, err := o.Open(b.Context(), nil, nil, e); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func FuzzOpen(f *testing.F) {
	secret := secretFor("aes256")
	for _, c := range setups("aes256-gcm", reader) {
		if c.options.Secret != nil {
			c.options.Secret = &secret
		}
		s := must(seal.NewSealer(c.wire, c.options))
		f.Add(c.wire == icn.NDN, must(s.Seal(nil, nameOf(c.wire, "/m"), nodeOf(8), true)), must(seal.WrapGroupKey(c.wire, reader, member.Public(), "")))
	}
	f.Fuzz(func(t *testing.T, onNDN bool, payload, memberCopy []byte) {
		w := icn.CCNx
		if onNDN {
			w = icn.NDN
		}
		e, err := manifest.ParseEnvelope(w, payload)
		if err != nil {
			return
		}
		if line := seal.Describe(w, e); line == "" || strings.Contains(line, "\n") {
			t.Errorf("Describe = %q", line)
		}
		for _, identity := range []*keys.PrivateKey{reader, member} {
			o := seal.NewOpener(w, seal.Keys{Keyring: keys.Keyring{secret}, Identities: []*keys.PrivateKey{identity},
				Fetch: func(context.Context, icn.Name, flic.Hash) ([]byte, error) { return memberCopy, nil }})
			_, _, err := o.Open(t.Context(), nil, nameOf(w, "/m"), e)
			if err != nil && !errors.Is(err, flic.ErrDecrypt) && !errors.Is(err, flic.ErrVerify) {
				t.Errorf("error of no kind: %v", err)
			}
		}
	})
}
