package lock

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"filippo.io/age"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/keys"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A ring is a Keychain without scopes or groups.
type ring struct {
	secrets    []*keys.Secret
	identities []*keys.PrivateKey
}

func (r ring) Secrets(uint64) ([]*keys.Secret, error) { return r.secrets, nil }

func (r ring) PrivateKey(id flic.Hash) (*keys.PrivateKey, error) {
	for _, key := range r.identities {
		if key.Public().ID() == id {
			return key, nil
		}
	}
	return nil, nil
}

func (ring) GroupKey(context.Context, flic.Hash, string, flic.Hash) (*keys.PrivateKey, error) {
	return nil, nil
}

func ageKey(t *testing.T, identity fmt.Stringer) *keys.PrivateKey {
	path := t.TempDir() + "/key"
	if err := os.WriteFile(path, []byte(identity.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	return must(keys.LoadIdentities(path, nil))[0]
}

func TestEachReaderUnlocks(t *testing.T) {
	key, x25519 := cipher.GenerateKey(), must(age.GenerateX25519Identity())
	classic := []*keys.PrivateKey{must(keys.Generate(keys.RSA)), must(keys.Generate(keys.Ed25519)), ageKey(t, x25519)}
	for _, readers := range [][]*keys.PrivateKey{classic, {ageKey(t, must(age.GenerateHybridIdentity()))}} {
		var recipients []Recipient
		for _, reader := range readers {
			recipients = append(recipients, must(ForKey(reader.Public())))
		}
		encoded := must(New(key, "ndn:/a", recipients)).Bytes()
		_, stranger := Unlock(t.Context(), encoded, ring{identities: []*keys.PrivateKey{must(keys.Generate(keys.Ed25519))}})
		for _, reader := range readers {
			got, err := Unlock(t.Context(), encoded, ring{identities: []*keys.PrivateKey{reader}})
			if err != nil || got.Secret() != key.Secret() {
				t.Fatalf("%v: got %v, %v", reader, got, err)
			}
			says := fmt.Sprintf("%v (%s)", reader.Public().ID(), reader.Public().Hint())
			if !errors.Is(stranger, flic.ErrDecrypt) || !strings.Contains(stranger.Error(), says) {
				t.Errorf("a stranger is not told of %s: %v", says, stranger)
			}
		}
	}

	// The key is an ordinary age file.
	l := must(New(key, "ndn:/a", []Recipient{must(ForKey(classic[2].Public()))}))
	got := must(io.ReadAll(must(age.Decrypt(bytes.NewReader(l.Wrapped), x25519))))
	if [cipher.KeySize]byte(got) != key.Secret() {
		t.Error("age reads another key")
	}
}

func TestAWrongSecretIsToldFromAFalseLock(t *testing.T) {
	secret, twin := must(keys.NewSecret(128)), must(keys.NewSecret(128))
	twin.Number = secret.Number
	recipient := ForSecret(&secret)
	encoded := must(New(cipher.GenerateKey(), "ndn:/a", []Recipient{recipient})).Bytes()
	must(Unlock(t.Context(), encoded, ring{secrets: []*keys.Secret{&twin, &secret}}))
	if _, err := Unlock(t.Context(), encoded, ring{secrets: []*keys.Secret{&twin}}); !errors.Is(err, flic.ErrDecrypt) {
		t.Errorf("another key of the same number: %v", err)
	}

	recipient.wrapper = presharedKey(twin.Key)
	encoded = must(New(cipher.GenerateKey(), "ndn:/a", []Recipient{recipient})).Bytes()
	if _, err := Unlock(t.Context(), encoded, ring{secrets: []*keys.Secret{&secret}}); !errors.Is(err, flic.ErrVerify) {
		t.Errorf("a lock that is not for the reader whom it names: %v", err)
	}
}

func countingSecret() *keys.Secret {
	secret := &keys.Secret{Number: 7}
	for i := range byte(32) {
		secret.Key = append(secret.Key, i)
	}
	return secret
}

func TestVectorsOfTheDocs(t *testing.T) {
	secret, id := countingSecret(), SecretID(countingSecret())
	page := strings.Join(strings.Fields(string(must(os.ReadFile("../../docs/encryption-format.md")))), " ")
	want := fmt.Sprintf("secret-id %x secret-wrap %x ", id[:], derive(secret.Key, "FLIC data v1 secret wrap"))
	if !strings.Contains(page, want) {
		t.Errorf("the docs lack the vectors %s", want)
	}
}

func FuzzUnlock(f *testing.F) {
	key, secret := cipher.NewKey([cipher.KeySize]byte{1}), countingSecret()
	f.Add(must(New(key, "ndn:/a", []Recipient{ForSecret(secret)})).Bytes())
	f.Fuzz(func(t *testing.T, encoded []byte) {
		got, err := Unlock(t.Context(), encoded, ring{secrets: []*keys.Secret{secret}})
		if err == nil && got.Secret() != key.Secret() || err != nil && !errors.Is(err, flic.ErrVerify) && !errors.Is(err, flic.ErrDecrypt) {
			t.Fatalf("got %v, %v", got, err)
		}
	})
}
