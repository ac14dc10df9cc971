package library

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestWeakRSAKeyMakesNothingNew(t *testing.T) {
	der := x509.MarshalPKCS1PrivateKey(site.Must(rsa.GenerateKey(rand.Reader, 1024)))
	weak := site.Must(keys.ParsePrivate(der, nil))
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		_, err := s.TryPut(name, []byte("data"), producer.Options{Key: weak})
		site.WantError(t, err, flic.ErrInvalid, "only 1024 bits")
		_, err = s.TryPut(name, []byte("data"), producer.Options{Encryption: producer.Encryption{Recipients: []*keys.PublicKey{weak.Public()}}})
		site.WantError(t, err, flic.ErrInvalid, "only 1024 bits")

		manager := site.Must(s.KeyManager(t.Context(), producer.GroupDir(t.TempDir()), site.Key()))
		_, err = manager.Create(t.Context(), name, []*keys.PublicKey{weak.Public()}, producer.GroupOptions{})
		site.WantError(t, err, flic.ErrInvalid, "only 1024 bits")
	})
}
