package library

import (
	"crypto/sha256"
	"fmt"
	"os"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

// Every release must read, serve and build upon the stores of earlier ones. Those
// in testdata were written by flicd, and are never made again.
func TestStoreOfFormat1(t *testing.T) { testEarlierStore(t, "../../testdata/format1") }
func TestStoreOfFormat2(t *testing.T) { testEarlierStore(t, "../../testdata/format2") }

func testEarlierStore(t *testing.T, fixture string) {
	t.Parallel()
	dir := t.TempDir()
	site.Check(t, os.CopyFS(dir, os.DirFS(fixture+"/store")))
	s := site.Serve(t, dir)
	if report := site.Must(s.Verify(t.Context(), store.VerifyOptions{})); len(report.Problems) > 0 || report.Entries != 16 {
		t.Fatalf("verify says %+v", report)
	}

	var numbers []byte // what "seq 2700" prints
	for i := range 2700 {
		numbers = fmt.Appendln(numbers, i+1)
	}
	o := consumer.Options{
		Trust:   append(trusting(site.Key()), keys.TrustID(site.Must(keys.LoadPublic(fixture+"/publisher.pub")).ID())),
		Keyring: keys.Keyring{{Number: 7, Key: []byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}}},
	}
	for p, err := range s.List(t.Context()) {
		site.Check(t, err)
		version := o
		version.RootHash, version.NoManifest = p.RootHash, p.NoManifest
		data, _, err := s.Fetch(p.Name, version)
		if site.Check(t, err); sha256.Sum256(data) != p.SHA256 {
			t.Errorf("version %d of %s has changed", p.Version, p.Name)
		}
	}
	for _, scheme := range schemes {
		for _, name := range []string{"/plain", "/log", "/sealed", "/moved"} {
			s.Holds(scheme+name, numbers, o)
			appending := producer.Options{Append: true, Keyring: o.Keyring}
			if name == "/sealed" {
				appending.Encryption.Mode = producer.EncryptManifests
			}
			for range 2 {
				s.Put(scheme+name, []byte("+"), appending)
			}
			s.Holds(scheme+name, fmt.Append(numbers, "++"), o)
		}
	}
}
