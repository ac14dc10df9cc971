package keyfile

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/flic-icn/flic/keys"
)

func TestKeyPairIsWrittenWholeOrNotAtAll(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	made, err := NewKey(path, keys.Ed25519)
	if err != nil {
		t.Fatal(err)
	}
	if info, err := os.Stat(path); err != nil || info.Mode() != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("the private key's file is %v, %v", info, err)
	}
	if _, err := NewKeyring(path, 256); err == nil {
		t.Error("a key was overwritten")
	}
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	if _, err := NewKey(path, keys.Ed25519); err == nil {
		t.Error("a public key was overwritten")
	}
	if _, err := os.Stat(path); err == nil {
		t.Error("half of a key pair was left")
	}
	if key, err := keys.LoadPublic(path + ".pub"); err != nil || key.ID() != made.ID() {
		t.Errorf("the public key is now %v, %v", key, err)
	}
}
