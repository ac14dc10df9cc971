package consumer_test

import (
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestKeyLinkLeadsToTheKey(t *testing.T) {
	team, ring := site.Must(keys.Generate(keys.RSA)), keys.Keyring{site.Must(keys.NewSecret(128))}
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		data, linked := site.Random(1, 20_000), func(link string) producer.Options {
			return producer.Options{Encryption: producer.Encryption{Recipients: []*keys.PublicKey{team.Public()}, KeyLink: link}}
		}
		s.Put(name, data, linked(name+"-key"))
		_, _, err := s.Fetch(name, consumer.Options{Keyring: ring})
		site.WantError(t, err, flic.ErrDecrypt, name+"-key")

		s.Put(name+"-key", team.MarshalPEM(), producer.Options{AllowSecrets: true, Encryption: producer.Encryption{Secret: &ring[0]}})
		got, _, err := s.Fetch(name, consumer.Options{Keyring: ring})
		site.Check(t, err)
		site.Same(t, got, data)
		_, _, err = s.Fetch(name, consumer.Options{})
		site.WantError(t, err, flic.ErrDecrypt, "there is no keyring")

		s.Put(name+"-loop", data, linked(name+"-loop"))
		_, _, err = s.Fetch(name+"-loop", consumer.Options{})
		site.WantError(t, err, flic.ErrDecrypt)
	})
}
