package keys

import (
	"bytes"
	"encoding/base64"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/flic-icn/flic"
)

func TestEveryKeyOfATrustFile(t *testing.T) {
	a, b := must(Generate(P256)), must(Generate(Ed25519))
	idA, idB, idSSH := a.Public().ID(), b.Public().ID(), idOf(testEd.Public())
	pemA, pemB := a.Public().MarshalPEM(), b.Public().MarshalPEM()
	line := ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(testEd.Public())))
	other := ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(&testP256.PublicKey)))
	certify := func(key *PrivateKey, identity string) *Certificate {
		return must(SelfSign(key, identity, time.Now().Add(time.Hour)))
	}
	bare := func(c *Certificate) []byte { return []byte(base64.StdEncoding.EncodeToString(c.Packet()) + "\n") }
	load := func(parts ...[]byte) (ids []flic.Hash, err error) {
		path := filepath.Join(t.TempDir(), "trust")
		if err := os.WriteFile(path, slices.Concat(parts...), 0o600); err != nil {
			t.Fatal(err)
		}
		anchors, err := LoadAnchors(path)
		for _, anchor := range anchors {
			ids = append(ids, anchor.ID())
		}
		return ids, err
	}

	for name, c := range map[string]struct {
		parts [][]byte
		want  []flic.Hash
	}{
		"PEM":                   {[][]byte{pemA, pemB}, []flic.Hash{idA, idB}},
		"no line end between":   {[][]byte{bytes.TrimSpace(pemA), pemB}, []flic.Hash{idA, idB}},
		"remarks":               {[][]byte{[]byte("# old\nAlice\n"), pemA, []byte("\r\nBob's key\r\n"), pemB}, []flic.Hash{idA, idB}},
		"DER":                   {[][]byte{a.Public().DER(), b.Public().DER()}, []flic.Hash{idA, idB}},
		"authorized_keys":       {[][]byte{[]byte("# team\n"), line, other}, []flic.Hash{idSSH, idOf(&testP256.PublicKey)}},
		"PEM and OpenSSH":       {[][]byte{line, pemA}, []flic.Hash{idA, idSSH}},
		"certificate and key":   {[][]byte{certify(a, "/a").Marshal(), pemB}, []flic.Hash{idB, idA}},
		"a key pair":            {[][]byte{a.MarshalPEM(), pemA}, []flic.Hash{idA}},
		"private and public":    {[][]byte{a.MarshalPEM(), pemB}, []flic.Hash{idB, idA}},
		"certified private key": {[][]byte{a.MarshalPEM(), certify(a, "/a").Marshal()}, []flic.Hash{idA}},
	} {
		got, err := load(c.parts...)
		order := func(x, y flic.Hash) int { return bytes.Compare(x[:], y[:]) }
		if err != nil || !slices.Equal(slices.SortedFunc(slices.Values(got), order), slices.SortedFunc(slices.Values(c.want), order)) {
			t.Errorf("%s: got %v, %v; want %v", name, got, err, c.want)
		}
	}
	// Base64 ends in no padding, or in one or two signs.
	for _, identity := range []string{"/b", "/bb", "/bbb"} {
		if got, err := load(bare(certify(b, identity)), bare(certify(a, "/a"))); !slices.Equal(got, []flic.Hash{idB, idA}) {
			t.Errorf("bare certificates: got %v, %v", got, err)
		}
	}

	for want, damaged := range map[string][]byte{
		"line 5: not a key: it looks like PEM that is cut short": pemB[:len(pemB)-30],
		"line 5: not a key":                             armour("PUBLIC KEY", []byte("junk")),
		"line 5: it looks like a key that is cut short": line[:40],
	} {
		_, err := load(pemA, damaged)
		wantInvalid(t, err, want)
	}
}

func FuzzParseAnchors(f *testing.F) {
	key := must(Generate(Ed25519)).Public()
	f.Add(slices.Concat(key.MarshalPEM(), key.MarshalPEM()))
	f.Add(slices.Concat(key.DER(), key.DER()))
	addKeyFiles(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		if anchors, err := parseAnchors(data); err == nil && (len(anchors) == 0 || anchors[0].ID().IsZero()) {
			t.Errorf("got %v and no error", anchors)
		}
	})
}
