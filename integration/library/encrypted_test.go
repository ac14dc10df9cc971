package library

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestEveryCipherAndKeyMode(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		data := random(1, 100_000)
		for _, bits := range []int{128, 256} {
			secret := must(keys.NewSecret(bits))
			reader := consumer.Options{Trust: trusting(rsaKey()), Keyring: keys.Keyring{secret}, Identities: []*keys.PrivateKey{rsaKey()}}
			for _, mode := range []string{"gcm", "ccm"} {
				for _, wrap := range []string{"", "oaep", "kem", "kem-dem"} {
					e := producer.Encryption{Cipher: fmt.Sprint("aes", bits, "-", mode), Secret: &secret}
					needs := fmt.Sprint(secret.Number)
					if wrap != "" {
						e.Secret, e.Recipient, e.Wrap, needs = nil, rsaKey().Public(), wrap, rsaKey().Public().ID().String()
					}
					s.publish(t, name, data, producer.Options{Key: rsaKey(), Encryption: e})
					s.holds(t, name, data, reader)
					got, err := s.tryFetch(name, consumer.Options{Trust: reader.Trust})
					if wantError(t, err, flic.ErrDecrypt, name, needs); len(got) > 0 {
						t.Errorf("delivered %d bytes without a key", len(got))
					}
				}
			}
		}
	})
}

func TestEncryptedManifestsHideTheirPointers(t *testing.T) {
	secret := must(keys.NewSecret(256))
	eachWire(t, func(t *testing.T, s *site, name string) {
		p := s.publish(t, name, random(2, 3<<20), producer.Options{Encryption: producer.Encryption{Secret: &secret}})
		_, packets := s.export(t, name)
		sizes := make(map[int]bool)
		for file, packet := range packets {
			var d icn.Data
			check(t, icn.WireOf(packet).ParseData(packet, &d))
			isRoot := strings.HasSuffix(p.RootHash.String(), file)
			if len(d.Name) > 0 && !isRoot && d.Type != icn.Key {
				t.Errorf("%s has a name that could be guessed", file)
			}
			if d.Type != icn.Manifest {
				continue
			}
			if !isRoot {
				sizes[len(packet)] = true
			}
			for other := range packets {
				if bytes.Contains(packet, must(hex.DecodeString(other))) {
					t.Errorf("%s shows its pointer to %s", file, other)
				}
			}
		}
		if len(sizes) != 1 {
			t.Errorf("the manifests have the sizes %v", sizes)
		}
	})
}

func TestEncryptedCollectionGrowsAndMoves(t *testing.T) {
	secret, other := must(keys.NewSecret(256)), must(keys.Generate(keys.RSA))
	ring, identities := keys.Keyring{secret}, []*keys.PrivateKey{rsaKey(), other}
	eachWire(t, func(t *testing.T, s *site, name string) {
		var data []byte
		var notices strings.Builder
		for i, e := range []producer.Encryption{
			{Recipient: rsaKey().Public()}, {}, {Recipient: other.Public()}, {Secret: &secret}, {}, {Recipient: other.Public(), Wrap: "kem"}, {}, {Recipient: rsaKey().Public(), Wrap: "kem-dem"},
		} {
			more := random(byte(i), 40_000)
			p := s.publish(t, name, more, producer.Options{
				Key: rsaKey(), Append: true, Encryption: e, Keyring: ring, Identities: identities, Notice: func(m string) { notices.WriteString(m) },
			})
			if data = append(data, more...); !p.Encrypted {
				t.Fatalf("part %d is in the clear", i)
			}
		}
		if !strings.Contains(notices.String(), "not the data") {
			t.Errorf("said only %q", notices.String())
		}
		_, err := s.tryPublish(name, nil, producer.Options{Append: true})
		wantError(t, err, flic.ErrDecrypt)
		_, err = s.Republish(t.Context(), name, name+"2", producer.Options{Key: signingKey})
		wantError(t, err, flic.ErrDecrypt)

		must(s.Republish(t.Context(), name, name+"2", producer.Options{Key: signingKey, Identities: identities}))
		reader := consumer.Options{Keyring: ring, Identities: identities}
		s.holds(t, name+"2", data, reader)
		s.seek(t, name+"2", data, 100_000, reader)
	})
}

func TestGuessableNamingIsWarnedOf(t *testing.T) {
	t.Parallel()
	s, secret := newSite(t), must(keys.NewSecret(128))
	var notices strings.Builder
	s.publish(t, "/a", random(3, 50_000), producer.Options{
		Naming: "segmented", Encryption: producer.Encryption{Secret: &secret, NameLabel: true}, Notice: func(m string) { notices.WriteString(m) },
	})
	if !strings.Contains(notices.String(), "guess") {
		t.Errorf("said only %q", notices.String())
	}
	s.holds(t, "/a", random(3, 50_000), consumer.Options{Keyring: keys.Keyring{secret}})
	_, err := s.tryFetch("/a", consumer.Options{NoManifest: true, Insecure: true})
	wantError(t, err, flic.ErrNotFound)
}
