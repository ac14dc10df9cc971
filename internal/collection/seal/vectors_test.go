package seal_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/keys"
)

// The manifests that ccnpy wrote must open, and between them point to every
// other packet.
func TestVectors(t *testing.T) {
	if os.Getenv("FLIC_VECTORS") == "" {
		t.Skip("FLIC_VECTORS is not set")
	}
	for _, name := range []string{"aes128-gcm", "aes128-gcm-kdf", "aes128-gcm-nosalt", "aes256-ccm", "rsa-oaep"} {
		t.Run(name, func(t *testing.T) {
			dir := filepath.Join(os.Getenv("FLIC_VECTORS"), "ccnpy", name)
			var c struct{ Root, Keyring, Identity string }
			if err := json.Unmarshal(must(os.ReadFile(filepath.Join(dir, "case.json"))), &c); err != nil {
				t.Fatal(err)
			}
			var k seal.Keys
			if c.Identity != "" {
				k.Identities = append(k.Identities, must(keys.LoadPrivate(filepath.Join(dir, c.Identity), nil)))
			} else {
				k.Keyring = must(keys.LoadKeyring(filepath.Join(dir, c.Keyring)))
			}
			o := seal.NewOpener(icn.CCNx, k)

			var others []string
			for _, entry := range must(os.ReadDir(filepath.Join(dir, "packets"))) {
				if entry.Name() != c.Root {
					others = append(others, entry.Name())
				}
			}
			var nodes []byte
			var scope *seal.Scope
			for _, file := range append([]string{c.Root}, others...) {
				var d icn.Data
				err := icn.CCNx.ParseData(must(os.ReadFile(filepath.Join(dir, "packets", file))), &d)
				if err == nil && d.Type == icn.Manifest {
					var node []byte
					node, scope, err = o.Open(t.Context(), scope, d.Name, must(manifest.ParseEnvelope(icn.CCNx, d.Payload)))
					nodes = append(nodes, node...)
				}
				if err != nil {
					t.Fatalf("%s %v", file, err)
				}
			}
			for _, file := range others {
				if !bytes.Contains(nodes, must(hex.DecodeString(file))) {
					t.Errorf("nothing points to %s", file)
				}
			}
		})
	}
}
