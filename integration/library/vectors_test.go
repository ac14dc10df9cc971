package library

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestVectors(t *testing.T) {
	t.Parallel()
	dir := os.Getenv("FLIC_VECTORS")
	if dir == "" {
		t.Skip("FLIC_VECTORS does not name the folder of ccnpy's packets")
	}
	dir = filepath.Join(dir, "ccnpy")
	cases := site.Must(filepath.Glob(dir + "/*/case.json"))
	if len(cases) == 0 {
		t.Fatalf("%s holds no cases", dir)
	}
	for _, file := range cases {
		t.Run(filepath.Base(filepath.Dir(file)), func(t *testing.T) {
			var c struct {
				Name, Root, SHA256, Keyring, Identity string
				Size                                  int
			}
			site.Check(t, json.Unmarshal(site.Must(os.ReadFile(file)), &c))
			o := consumer.Options{Trust: site.Must(keys.LoadAnchors(dir + "/publisher.der"))}
			if c.Keyring != "" {
				o.Keyring = site.Must(keys.LoadKeyring(filepath.Join(filepath.Dir(file), c.Keyring)))
			}
			if c.Identity != "" {
				o.Identities = []*keys.PrivateKey{site.Must(keys.LoadPrivate(filepath.Join(dir, filepath.Base(c.Identity)), nil))}
			}
			s := site.New(t)
			imported, err := s.Import(t.Context(), filepath.Dir(file)+"/packets", func(message string) {
				if c.Keyring+c.Identity == "" || !strings.Contains(message, "has no list") {
					t.Error(message)
				}
			})
			site.Check(t, err)
			if len(imported) != 1 || !strings.HasSuffix(imported[0].RootHash.String(), c.Root) {
				t.Fatalf("imported %+v", imported)
			}
			data, _, err := s.Fetch(c.Name, o)
			site.Check(t, err)
			if sum := fmt.Sprintf("%x", sha256.Sum256(data)); len(data) != c.Size || sum != c.SHA256 {
				t.Fatalf("got %d bytes with the digest %s", len(data), sum)
			}
			var part bytes.Buffer
			site.Must(s.Open(c.Name, o).Stream(&part, consumer.SaveOptions{Range: &consumer.Range{From: int64(c.Size / 2), To: consumer.End}}))
			site.Same(t, part.Bytes(), data[c.Size/2:])

			// Another writer's packets can be made again from a seed, and built upon.
			seeded := s.Open(c.Name, o)
			site.Must(seeded.Stream(io.Discard, consumer.SaveOptions{Seeds: []string{site.WriteFile(t, data)}}))
			// The first data packet shows how they are made, and the last may differ.
			var text bytes.Buffer
			var report struct{ Manifests int64 }
			site.Check(t, s.Inspect(t.Context(), c.Name, &text, producer.InspectOptions{Format: "json", Keyring: o.Keyring, Identities: o.Identities}))
			site.Check(t, json.Unmarshal(text.Bytes(), &report))
			if n := site.Needed(seeded); n > report.Manifests+2 {
				t.Errorf("with a seed, %d packets were fetched for %d manifests", n, report.Manifests)
			}
			mine := producer.Options{Key: site.RSAKey(), Keyring: o.Keyring, Identities: o.Identities}
			moved := site.Must(s.Republish(t.Context(), c.Name, "ccnx:/mine", mine))
			mine.Append, o.Trust = true, trusting(site.RSAKey())
			if moved.Encrypted {
				mine.Encryption.Mode = producer.EncryptManifests
			}
			s.Put("ccnx:/mine", []byte("more"), mine)
			s.Holds("ccnx:/mine", append(data, "more"...), o)
		})
	}
}
