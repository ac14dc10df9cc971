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
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestEveryCipherAndKeyMode(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		data := site.Random(1, 100_000)
		for _, bits := range []int{128, 256} {
			secret := site.Must(keys.NewSecret(bits))
			reader := consumer.Options{Trust: trusting(site.RSAKey()), Keyring: keys.Keyring{secret}, Identities: []*keys.PrivateKey{site.RSAKey()}}
			for _, mode := range []string{"gcm", "ccm"} {
				for _, wrap := range []producer.Wrap{"", "oaep", "kem", "kem-dem"} {
					e := producer.Encryption{Mode: producer.EncryptManifests, Cipher: producer.Cipher(fmt.Sprint("aes", bits, "-", mode)), Secret: &secret}
					needs := fmt.Sprint(secret.Number)
					if wrap != "" {
						e.Secret, e.Recipients, e.Wrap, needs = nil, []*keys.PublicKey{site.RSAKey().Public()}, wrap, site.RSAKey().Public().ID().String()
					}
					s.Put(name, data, producer.Options{Key: site.RSAKey(), Encryption: e})
					s.Holds(name, data, reader)
					got, _, err := s.Fetch(name, consumer.Options{Trust: reader.Trust})
					if site.WantError(t, err, flic.ErrDecrypt, name, needs); len(got) > 0 {
						t.Errorf("delivered %d bytes without a key", len(got))
					}
				}
			}
		}
	})
}

func TestEncryptedManifestsHideTheirPointers(t *testing.T) {
	secret := site.Must(keys.NewSecret(256))
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		p := s.Put(name, site.Random(2, 3<<20), producer.Options{Encryption: producer.Encryption{Mode: producer.EncryptManifests, Secret: &secret}})
		_, packets := s.Packets(name)
		sizes := make(map[int]bool)
		for file, packet := range packets {
			var d icn.Data
			site.Check(t, icn.WireOf(packet).ParseData(packet, &d))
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
				if bytes.Contains(packet, site.Must(hex.DecodeString(other))) {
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
	secret, other := site.Must(keys.NewSecret(256)), site.Must(keys.Generate(keys.RSA))
	ring, identities := keys.Keyring{secret}, []*keys.PrivateKey{site.RSAKey(), other}
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		var data []byte
		var notices strings.Builder
		for i, e := range []producer.Encryption{
			{Mode: producer.EncryptManifests, Recipients: []*keys.PublicKey{site.RSAKey().Public()}}, {Mode: producer.EncryptManifests}, {Mode: producer.EncryptManifests, Recipients: []*keys.PublicKey{other.Public()}}, {Mode: producer.EncryptManifests, Secret: &secret}, {Mode: producer.EncryptManifests}, {Mode: producer.EncryptManifests, Recipients: []*keys.PublicKey{other.Public()}, Wrap: "kem"}, {Mode: producer.EncryptManifests}, {Mode: producer.EncryptManifests, Recipients: []*keys.PublicKey{site.RSAKey().Public()}, Wrap: "kem-dem"},
		} {
			more := site.Random(byte(i), 40_000)
			p := s.Put(name, more, producer.Options{
				Key: site.RSAKey(), Append: true, Encryption: e, Keyring: ring, Identities: identities, Notice: func(m string) { notices.WriteString(m) },
			})
			if data = append(data, more...); !p.Encrypted {
				t.Fatalf("part %d is in the clear", i)
			}
		}
		if !strings.Contains(notices.String(), "not the data") {
			t.Errorf("said only %q", notices.String())
		}
		_, err := s.TryPut(name, nil, producer.Options{Append: true})
		site.WantError(t, err, flic.ErrInvalid)
		_, err = s.Republish(t.Context(), name, name+"2", producer.Options{Key: site.Key()})
		site.WantError(t, err, flic.ErrDecrypt)

		site.Must(s.Republish(t.Context(), name, name+"2", producer.Options{Key: site.Key(), Identities: identities}))
		reader := consumer.Options{Keyring: ring, Identities: identities}
		s.Holds(name+"2", data, reader)
		seek(t, s, name+"2", data, 100_000, reader)
	})
}

func TestGuessableNamingIsWarnedOf(t *testing.T) {
	t.Parallel()
	s, secret := site.New(t), site.Must(keys.NewSecret(128))
	var notices strings.Builder
	s.Put("/a", site.Random(3, 50_000), producer.Options{
		Naming: "segmented", Encryption: producer.Encryption{Mode: producer.EncryptManifests, Secret: &secret, NameLabel: true}, Notice: func(m string) { notices.WriteString(m) },
	})
	if !strings.Contains(notices.String(), "guess") {
		t.Errorf("said only %q", notices.String())
	}
	s.Holds("/a", site.Random(3, 50_000), consumer.Options{Keyring: keys.Keyring{secret}})
	_, _, err := s.Fetch("/a", consumer.Options{NoManifest: true, Insecure: true})
	site.WantError(t, err, flic.ErrNotFound)
}
