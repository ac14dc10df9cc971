package producer_test

import (
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestExportThenImport(t *testing.T) {
	secret := must(keys.NewSecret(128))
	eachWire(t, func(t *testing.T, s *site, name string) {
		for i, o := range []producer.Options{
			{}, {Naming: "segmented", SHA512: true}, {Naming: "prefix", Append: true}, {NoManifest: true},
			{Naming: "segmented", Append: true, Encryption: producer.Encryption{Secret: &secret}},
		} {
			name, data := name+strings.Repeat("/x", i), random(5, 300_000)
			p := s.publish(t, name, data, o)
			if o.Append {
				p, data = s.publish(t, name, data, o), append(data, data...)
			}
			dir, _ := s.export(t, name)
			other := newSite(t)
			imported, err := other.Import(t.Context(), dir, func(message string) { t.Error(message) })
			check(t, err)
			if last := imported[len(imported)-1]; last.RootHash != p.RootHash || last.Name != p.Name || len(imported) > 1 && !p.Encrypted {
				t.Errorf("case %d: imported %d, the last %+v", i, len(imported), last)
			}
			other.holds(t, name, data, consumer.Options{
				Trust: []keys.Anchor{keys.TrustID(p.KeyID)}, Keyring: keys.Keyring{secret}, NoManifest: o.NoManifest,
			})
		}
		_, err := s.Import(t.Context(), t.TempDir(), nil)
		wantError(t, err, flic.ErrNotFound, "no root")
	})
}
