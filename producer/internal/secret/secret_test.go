package secret

import (
	"bytes"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	mathrand "math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/youmark/pkcs8"
	"golang.org/x/crypto/ssh"
	"golang.org/x/text/encoding/unicode"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/keys"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func armour(label string, content []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: content}))
}

func noise(n int) []byte {
	b := make([]byte, n)
	_, _ = mathrand.NewChaCha8([32]byte{}).Read(b)
	return b
}

// find returns what stops text, and checks that the size of the reads does not matter.
func find(t testing.TB, g Guard, text string) Finding {
	t.Helper()
	_, whole := io.CopyN(io.Discard, g.Reader(strings.NewReader(text), int64(len(text))), int64(len(text)))
	_, bytewise := io.Copy(io.Discard, g.Reader(iotest.OneByteReader(strings.NewReader(text)), -1))
	if (whole == nil) != (bytewise == nil) {
		t.Errorf("large reads give %v, and small ones %v", whole, bytewise)
	}
	found, _ := errors.AsType[Finding](whole)
	return found
}

type sample struct {
	name, text string
	want       Finding
}

func samples() []sample {
	rsaKey := must(rsa.GenerateKey(rand.Reader, 1024))
	edKey := ed25519.NewKeyFromSeed(noise(32))
	der, x25519 := must(x509.MarshalPKCS8PrivateKey(rsaKey)), must(x509.MarshalPKCS8PrivateKey(must(ecdh.X25519().GenerateKey(rand.Reader))))
	locked, public := must(pkcs8.MarshalPrivateKey(rsaKey, []byte("word"), nil)), must(x509.MarshalPKIXPublicKey(rsaKey.Public()))
	text, word := armour("PRIVATE KEY", der), base64.RawURLEncoding.EncodeToString([]byte(strings.Repeat("k", 32)))
	//nolint:staticcheck // It is how older keys are stored.
	legacy := must(x509.EncryptPEMBlock(rand.Reader, "RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(rsaKey), []byte("word"), x509.PEMCipherAES128))
	ring := string(keys.Keyring{must(keys.NewSecret(256))}.Marshal())
	pgp := "\x94\x58\x04" + string(noise(0x57)) + "\xb4\x02me\x88\x40" + string(noise(0x40))
	utf16 := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder()
	return []sample{
		{"PKCS #8", text, PrivateKey},
		{"Ed25519", string(must(keys.Generate(keys.Ed25519)).MarshalPEM()), PrivateKey},
		{"secp256k1", string(must(keys.Generate(keys.Secp256k1)).MarshalPEM()), PrivateKey},
		{"X25519", armour("PRIVATE KEY", x25519), PrivateKey},
		{"PKCS #1", armour("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(rsaKey)), PrivateKey},
		{"OpenSSH", string(pem.EncodeToMemory(must(ssh.MarshalPrivateKey(edKey, "")))), PrivateKey},
		{"under a passphrase", armour("ENCRYPTED PRIVATE KEY", locked), PrivateKey},
		{"under an old passphrase", string(pem.EncodeToMemory(legacy)), PrivateKey},
		{"DER", string(der), PrivateKey},
		{"DER of X25519", string(x25519), PrivateKey},
		{"DER of P-521", string(must(x509.MarshalECPrivateKey(must(ecdsa.GenerateKey(elliptic.P521(), rand.Reader))))), PrivateKey},
		{"DER under a passphrase", string(locked), PrivateKey},
		{"bare base64", "# remark\r\n" + base64.StdEncoding.EncodeToString(der), PrivateKey},
		{"UTF-16", must(utf16.String(text)), PrivateKey},
		{"JSON", fmt.Sprintf(`{"private_key": %q}`, strings.ReplaceAll(text, "\n", "\r\n")), PrivateKey},
		{"YAML", "key: |\n  " + strings.ReplaceAll(text, "\n", "\n  "), PrivateKey},
		{"Java", `b.append("` + strings.ReplaceAll(text, "\n", "\\n\");\nb.append(\""), PrivateKey},
		{"far into a binary", string(noise(100_000)) + text + string(noise(100)), PrivateKey},
		{"without its last line", text[:strings.Index(text, "-----END")], PrivateKey},
		{"Kubernetes", "tls.key: " + base64.StdEncoding.EncodeToString([]byte(text)) + "\n", PrivateKey},
		{"OpenPGP", armour("PGP PRIVATE KEY BLOCK", []byte(pgp)), PrivateKey},
		{"binary OpenPGP", pgp, PrivateKey},
		{"PKCS #12", "\x30\x82\x01\x00\x02\x01\x03\x06\x0b\x2a\x86\x48\x86\xf7\x0d\x01\x0c\x0a\x01\x02" + string(noise(240)), PrivateKey},
		{"age", "# created\nAGE-SECRET-KEY-1" + strings.Repeat("Q", 58), PrivateKey},
		{"PuTTY", "PuTTY-User-Key-File-3: ssh-ed25519\r\nPrivate-Lines: 1\r\n" + word + "AAAAA", PrivateKey},
		{"WireGuard", "[Interface]\nPrivateKey = " + word + "=\n", PrivateKey},
		{"JWK", `{"kty": "OKP", "d": "` + word + `"}`, PrivateKey},
		{"HMAC", string(must(keys.Generate(keys.HMAC)).MarshalPEM()), HMACSecret},
		{"keyring", "# ours\n" + ring, Keyring},
		{"keyring in UTF-16", must(utf16.String(ring)), Keyring},
		{"long keyring", strings.Repeat(ring, 300), Keyring},

		{"public key", armour("PUBLIC KEY", public), ""},
		{"public DER", string(public), ""},
		{"public base64", base64.StdEncoding.EncodeToString(public), ""},
		{"public JWK", `{"kty": "OKP", "x": "` + word + `"}`, ""},
		{"source", "const begin = \"-----BEGIN PRIVATE KEY-----\"\nconst end = \"-----END PRIVATE KEY-----\"\n", ""},
		{"strings of a binary", "-----BEGIN PRIVATE KEY-----" + strings.Repeat("unexpectedEndOfInput", 20) + "-----END PRIVATE KEY-----", ""},
		{"example that is cut short", text[:150] + "...\n-----END PRIVATE KEY-----\n", ""},
		{"placeholder", armour("PRIVATE KEY", make([]byte, 200)), ""},
		{"other YAML", "- number: 1\n  key: " + strings.Repeat("ab", 16) + "\n  colour: red\n", ""},
		{"noise", string(noise(100_000)), ""},
		{"nothing", "", ""},
	}
}

func TestForms(t *testing.T) {
	for _, s := range samples() {
		t.Run(s.name, func(t *testing.T) {
			if got := find(t, Guard{}, s.text); got != s.want {
				t.Errorf("found %q, want %q", got, s.want)
			}
			passed, err := io.ReadAll(Guard{Allow: true}.Reader(strings.NewReader(s.text), -1))
			if err != nil || string(passed) != s.text {
				t.Errorf("when all is allowed, %d bytes of %d pass: %v", len(passed), len(s.text), err)
			}
		})
	}
}

func TestSigningKeyNeverPasses(t *testing.T) {
	other := string(must(keys.Generate(keys.Ed25519)).MarshalPEM())
	for _, kind := range []keys.Type{keys.Ed25519, keys.P256, keys.HMAC} {
		key := must(keys.Generate(kind))
		text := string(key.MarshalPEM())
		forms := []string{text, other + text, fmt.Sprintf(`{"key": %q}`, text), string(noise(50_000)) + text}
		if kind != keys.HMAC {
			block, _ := pem.Decode(key.MarshalPEM())
			forms = append(forms, string(block.Bytes))
		}
		for i, form := range forms {
			for _, allow := range []bool{false, true} {
				if got := find(t, Guard{allow, []flic.Hash{key.Public().ID()}}, form); got != SigningKey {
					t.Errorf("%s in form %d: found %q", kind, i, got)
				}
			}
		}
	}
}

func TestKeyCutAtEveryByte(t *testing.T) {
	key := must(keys.Generate(keys.Ed25519)).MarshalPEM()
	key = bytes.ReplaceAll(key, []byte("\n"), []byte("\n\u00a0"))
	for cut := range key {
		pieces := io.MultiReader(bytes.NewReader(key[:cut]), bytes.NewReader(key[cut:]))
		if _, err := io.Copy(io.Discard, Guard{}.Reader(pieces, -1)); !errors.Is(err, PrivateKey) {
			t.Fatalf("cut at %d: %v", cut, err)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, s := range samples() {
		if len(s.text) < 2000 {
			f.Add(s.text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) { _ = find(t, Guard{}, text) })
}

func BenchmarkNoise(b *testing.B) {
	data, buffer := noise(1<<20), make([]byte, 256<<10)
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		must(io.CopyBuffer(struct{ io.Writer }{io.Discard}, Guard{}.Reader(bytes.NewReader(data), -1), buffer))
	}
}
