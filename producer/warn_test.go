package producer_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestWarnings(t *testing.T) {
	type options = producer.Options
	secret, other := must(keys.NewSecret(128)), must(keys.NewSecret(128))
	sealed, hour := producer.Encryption{Mode: producer.EncryptManifests, Secret: &secret}, time.Now().Add(time.Hour)
	unsealed := producer.Encryption{Mode: producer.EncryptNothing}
	eachWire(t, func(t *testing.T, s *site, name string) {
		for i, c := range []struct {
			only        string // the scheme, unless it is for both
			first, then options
			want        string
		}{
			{"", options{}, options{}, ""},
			{"", options{Encryption: sealed}, options{Encryption: sealed}, ""},
			{"", options{}, options{Key: otherKey}, "trust only the first"},
			{"", options{}, options{Key: otherKey, Append: true}, "trust only the first"},
			{"ndn", options{NoManifest: true}, options{Key: otherKey}, "trust only the first"},
			{"ccnx", options{}, options{CRC32C: true}, "only a checksum"},
			{"", options{Encryption: sealed}, options{Encryption: unsealed}, "is not encrypted"},
			{"", options{Encryption: sealed}, options{Encryption: unsealed, NoManifest: true}, "is not encrypted"},
			{"", options{}, options{Encryption: sealed, Append: true}, "anyone can still read"},
			{"", options{Encryption: sealed}, options{Encryption: producer.Encryption{Mode: producer.EncryptManifests, Secret: &other}}, fmt.Sprint("for holders of key number ", other.Number)},
			{"", options{}, options{NoManifest: true}, "ask for plain chunks"},
			{"", options{}, options{Chunker: "content", Expiry: hour}, "expire together"},
			{"", options{Encryption: sealed}, options{Encryption: sealed, Naming: "prefix"}, "a cache hands it out"},
			{"", options{Encryption: sealed}, options{Encryption: sealed, Naming: "segmented"}, "a cache hands it out"},
		} {
			if name := fmt.Sprint(name, i); strings.HasPrefix(name, c.only) {
				s.publish(t, name, []byte("a"), c.first)
				s.publish(t, name, []byte("b"), c.then)
				if !strings.Contains(s.said, c.want) || c.want == "" && strings.Contains(s.said, "warning") {
					t.Errorf("case %d: said %q, not %q", i, s.said, c.want)
				}
			}
		}
		s.publish(t, name, nil, options{})
		if must(s.Republish(t.Context(), name, name, options{Key: otherKey, Notice: s.hear})); !strings.Contains(s.said, "trust only the first") {
			t.Errorf("republishing said %q", s.said)
		}
	})
}
