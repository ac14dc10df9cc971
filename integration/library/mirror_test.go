package library

import (
	"bytes"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestMirrorTakesOnlyWholeVersions(t *testing.T) {
	site.EachWire(t, func(t *testing.T, origin *site.Site, name string) {
		mirror, old, data, key := site.New(t), []byte("old"), site.Random(1, 30_000), site.RSAKey()
		origin.Put(name, old, producer.Options{})
		site.Must(mirror.Mirror(t.Context(), name, origin.MirrorOptions(consumer.Options{})))

		// The root has no room for the new key, which is a packet of its own.
		origin.Put(name, data, producer.Options{Key: key, PacketSize: 750})
		isKey := func(packet []byte) bool {
			var d icn.Data
			return icn.WireOf(packet).ParseData(packet, &d) == nil && d.Type == icn.Key
		}
		isEnd := func(packet []byte) bool { return bytes.Contains(packet, data[len(data)-16:]) }
		o := consumer.Options{Trust: []keys.Anchor{keys.TrustKey(key.Public())}, Timeout: time.Second}
		for _, lost := range []func([]byte) bool{isKey, isEnd} {
			o.Via = []string{origin.Withholding(lost)}
			_, err := mirror.Mirror(t.Context(), name, origin.MirrorOptions(o))
			site.WantError(t, err, flic.ErrNotFound, name)
			mirror.Holds(name, old, consumer.Options{})
		}

		o.Via, o.Timeout = nil, 0
		site.Must(mirror.Mirror(t.Context(), name, origin.MirrorOptions(o)))
		mirror.Holds(name, data, consumer.Options{Trust: []keys.Anchor{keys.TrustID(key.Public().ID())}})
	})
}

func TestMirrorRefusesAReadersOptions(t *testing.T) {
	s := site.New(t)
	for _, o := range []consumer.Options{{NoManifest: true}, {Raw: true}, {StateDir: t.TempDir()}, {Older: consumer.AllowOlder}} {
		o.Via, o.Insecure = []string{s.Via}, true
		_, err := s.Mirror(t.Context(), "/a", producer.MirrorOptions{Options: o})
		site.WantError(t, err, flic.ErrInvalid, "mirror")
	}
}
