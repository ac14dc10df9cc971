package keys

import (
	"bytes"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"math/big"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/youmark/pkcs8"
	"golang.org/x/crypto/ssh"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/tlv"
)

var (
	testRSA  = must(rsa.GenerateKey(rand.Reader, 2048))
	testP256 = must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	testEd   = ed25519.NewKeyFromSeed(random(ed25519.SeedSize))
)

const testPassphrase = "correct horse"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func armour(typ string, der []byte) []byte { return asPEM(typ, der)() }

func idOf(public any) flic.Hash { return sha256.Sum256(must(x509.MarshalPKIXPublicKey(public))) }

func passphrase(s string) func() ([]byte, error) {
	return func() ([]byte, error) { return []byte(s), nil }
}

func wantInvalid(t *testing.T, err error, want string) {
	t.Helper()
	if !errors.Is(err, flic.ErrInvalid) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want ErrInvalid with %q", err, want)
	}
}

func writeFile(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "key")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// saved returns an ASCII text as editors, shells and pasting leave it.
func saved(text []byte) map[string][]byte {
	crlf := bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n"))
	utf16 := []byte("\xFF\xFE")
	for _, c := range crlf {
		utf16 = append(utf16, c, 0)
	}
	return map[string][]byte{
		"as it is": text, "CRLF": crlf, "UTF-16": utf16,
		"marked":       append([]byte("\uFEFF"), crlf...),
		"no last line": bytes.TrimSpace(text),
		"pasted":       bytes.ReplaceAll(append([]byte("\n"), text...), []byte("\n"), []byte(" \n  ")),
	}
}

func TestGenerate(t *testing.T) {
	for _, typ := range []Type{RSA, P256, P384, Secp256k1, Ed25519, HMAC} {
		t.Run(string(typ), func(t *testing.T) {
			key, message := must(Generate(typ)), []byte("message")
			again := must(ParsePrivate(key.MarshalPEM(), nil))
			sig := must(key.Sign(message))
			if again.Type() != typ || again.Public().ID() != key.Public().ID() || !bytes.Equal(must(again.Sign(message)), sig) {
				t.Errorf("%v came back as %v, or signs differently", key, again)
			}
			public := key.Public()
			if typ != HMAC {
				public = must(ParsePublic(public.MarshalPEM()))
				if public.ID() != sha256.Sum256(key.Public().DER()) {
					t.Error("the id is not the hash of the key")
				}
			} else if public.DER() != nil || public.MarshalPEM() != nil {
				t.Error("an HMAC secret was marshalled as public")
			}
			if !public.Verify(message, sig) || public.Verify([]byte("massage"), sig) || public.Verify(message, nil) {
				t.Error("Verify is wrong")
			}
		})
	}
	_, err := Generate("dsa")
	wantInvalid(t, err, "not a type of key")
}

type keyFile struct {
	name string
	data []byte
	id   flic.Hash
}

func plainPrivateFiles() []keyFile {
	r, p, e := idOf(testRSA.Public()), idOf(testP256.Public()), idOf(testEd.Public())
	sec1, der := must(x509.MarshalECPrivateKey(testP256)), must(x509.MarshalPKCS8PrivateKey(testEd))
	inPacket := must(icn.NDN.AppendData(nil, &icn.Data{Name: must(icn.NDN.ParseName("/a/KEY/1")), Payload: der}, nil))
	return []keyFile{
		{"PKCS #1 PEM", armour("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(testRSA)), r},
		{"PKCS #1 DER", x509.MarshalPKCS1PrivateKey(testRSA), r},
		{"PKCS #8 PEM", armour("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(testP256))), p},
		{"PKCS #8 DER", der, e},
		{"SEC 1 DER", sec1, p},
		{"SEC 1 after parameters", append(armour("EC PARAMETERS", []byte("\x06\x08\x2a\x86\x48\xce\x3d\x03\x01\x07")), armour("EC PRIVATE KEY", sec1)...), p},
		{"OpenSSH RSA", pem.EncodeToMemory(must(ssh.MarshalPrivateKey(testRSA, ""))), r},
		{"OpenSSH Ed25519", pem.EncodeToMemory(must(ssh.MarshalPrivateKey(testEd, ""))), e},
		{"ndnd", armour("NDN KEY", inPacket), e},
	}
}

func publicFiles() []keyFile {
	r, p := idOf(testRSA.Public()), idOf(testP256.Public())
	spki := must(x509.MarshalPKIXPublicKey(testP256.Public()))
	var compressed publicKeyInfo
	unmarshal(spki, &compressed)
	point := compressed.Key.Bytes
	compressed.Key = asn1.BitString{Bytes: append([]byte{2 | point[64]&1}, point[1:33]...), BitLength: 33 * 8}
	explicit := compressed
	explicit.Algorithm.Parameters = asn1.RawValue{FullBytes: must(asn1.Marshal(struct {
		Version            int
		Field, Curve, Base []byte
		Order              *big.Int
	}{Version: 1, Order: elliptic.P256().Params().N}))}
	x := &x509.Certificate{Subject: pkix.Name{CommonName: "test"}}
	return []keyFile{
		{"PEM", armour("PUBLIC KEY", spki), p},
		{"DER", spki, p},
		{"base64", []byte(base64.StdEncoding.EncodeToString(spki) + "\n"), p},
		{"compressed point", must(asn1.Marshal(compressed)), p},
		{"explicit curve", must(asn1.Marshal(explicit)), p},
		{"PKCS #1", armour("RSA PUBLIC KEY", x509.MarshalPKCS1PublicKey(&testRSA.PublicKey)), r},
		{"X.509", armour("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, x, x, testRSA.Public(), testP256))), r},
		{"OpenSSH", ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(testRSA.Public()))), r},
	}
}

func (f keyFile) variants() map[string][]byte {
	if f.data[0] == 0x30 {
		return map[string][]byte{"as it is": f.data}
	}
	return saved(f.data)
}

func TestParsePrivate(t *testing.T) {
	never := func() ([]byte, error) { return nil, errors.New("asked for a passphrase") }
	for _, f := range plainPrivateFiles() {
		for how, data := range f.variants() {
			if key, err := ParsePrivate(data, never); err != nil || key.Public().ID() != f.id {
				t.Errorf("%s, %s: got %v, %v", f.name, how, key, err)
			}
		}
	}
}

func TestParsePublic(t *testing.T) {
	for _, f := range append(publicFiles(), plainPrivateFiles()...) {
		for how, data := range f.variants() {
			if key, err := ParsePublic(data); err != nil || key.ID() != f.id {
				t.Errorf("%s, %s: got %v, %v", f.name, how, key, err)
			}
		}
	}
}

func TestPassphrase(t *testing.T) {
	p, r := []byte(testPassphrase), idOf(testRSA.Public())
	encrypt := func(o *pkcs8.Opts) []byte { return must(pkcs8.MarshalPrivateKey(testRSA, p, o)) }
	pbkdf2 := pkcs8.DefaultOpts.KDFOpts
	certificate := must(SelfSign(must(newPrivate(testRSA)), "/a", farFuture()))
	//nolint:staticcheck // It is how older keys are stored.
	legacy := must(x509.EncryptPEMBlock(rand.Reader, "RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(testRSA), p, x509.PEMCipherAES128))
	for _, f := range []keyFile{
		{"PBKDF2 and AES", armour("ENCRYPTED PRIVATE KEY", encrypt(nil)), r},
		{"PBKDF2 and 3DES", encrypt(&pkcs8.Opts{Cipher: pkcs8.TripleDESCBC, KDFOpts: pbkdf2}), r},
		{"scrypt", encrypt(&pkcs8.Opts{Cipher: pkcs8.AES128CBC, KDFOpts: pkcs8.ScryptOpts{SaltSize: 8, CostParameter: 16, BlockSize: 8, ParallelizationParameter: 1}}), r},
		{"legacy PEM", pem.EncodeToMemory(legacy), r},
		{"OpenSSH", pem.EncodeToMemory(must(ssh.MarshalPrivateKeyWithPassphrase(testEd, "", p))), idOf(testEd.Public())},
		{"SafeBag", base64.StdEncoding.AppendEncode(nil, tlv.Variable.Append(nil, 128, tlv.Variable.Append(certificate.Packet(), 129, encrypt(nil)))), r},
	} {
		t.Run(f.name, func(t *testing.T) {
			if key, err := ParsePrivate(f.data, passphrase(testPassphrase)); err != nil || key.Public().ID() != f.id {
				t.Errorf("got %v, %v", key, err)
			}
			for _, wrong := range []string{"battery staple", ""} {
				_, err := ParsePrivate(f.data, passphrase(wrong))
				wantInvalid(t, err, "passphrase is wrong")
			}
			_, err := ParsePrivate(f.data, nil)
			wantInvalid(t, err, "no passphrase")
			if _, err := ParsePrivate(f.data, func() ([]byte, error) { return nil, fs.ErrClosed }); !errors.Is(err, fs.ErrClosed) {
				t.Errorf("the prompt's error became %v", err)
			}
			if public, err := ParsePublic(f.data); f.name != "OpenSSH" && f.name != "SafeBag" {
				wantInvalid(t, err, "encrypted private key")
			} else if err != nil || public.ID() != f.id {
				t.Errorf("its public half is %v, %v", public, err)
			}
		})
	}
}

func TestParsePrivateRefuses(t *testing.T) {
	good := must(newPrivate(testRSA))
	for want, data := range map[string][]byte{
		"empty":             []byte(" \n"),
		"it is a public":    good.Public().MarshalPEM(),
		"cut short":         good.MarshalPEM()[:400],
		"binary data":       x509.MarshalPKCS1PrivateKey(testRSA)[:400],
		"a keyring":         Keyring{must(NewSecret(128))}.Marshal(),
		"a key for age":     []byte("AGE-SECRET-KEY-1QQQ\n"),
		"PuTTY":             []byte("PuTTY-User-Key-File-3: ssh-rsa\n"),
		"JSON":              []byte(`{"kty":"RSA"}`),
		"curve":             must(x509.MarshalECPrivateKey(must(ecdsa.GenerateKey(elliptic.P521(), rand.Reader)))),
		"X25519":            must(x509.MarshalPKCS8PrivateKey(must(ecdh.X25519().GenerateKey(rand.Reader)))),
		"needs at least 16": armour(hmacPEMType, []byte("short")),
	} {
		_, err := ParsePrivate(data, nil)
		wantInvalid(t, err, want)
	}
	_, err := ParsePublic(x509.MarshalPKCS1PublicKey(&rsa.PublicKey{N: new(big.Int).SetBit(big.NewInt(1), 511, 1), E: 65537}))
	wantInvalid(t, err, "512 bits")
}

func TestLoad(t *testing.T) {
	if _, err := LoadPrivate(filepath.Join(t.TempDir(), "none"), nil); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gives %v", err)
	}
	path := writeFile(t, []byte("hello, world"))
	_, err := LoadPublic(path)
	wantInvalid(t, err, path+": not a key")
	_, err = LoadKeyring(writeFile(t, make([]byte, maxFileSize+1)))
	wantInvalid(t, err, "too large")
}

func TestLoadAnchors(t *testing.T) {
	key := must(newPrivate(testP256))
	id := key.Public().ID()
	for _, c := range []struct {
		in               string
		key, certificate bool
	}{
		{id.String(), false, false},
		{strings.ToUpper(id.String()) + "\n", false, false},
		{writeFile(t, key.Public().MarshalPEM()), true, false},
		{writeFile(t, must(SelfSign(key, "/a", farFuture())).Marshal()), true, true},
	} {
		anchors := must(LoadAnchors(c.in))
		a := anchors[0]
		if len(anchors) != 1 || a.ID() != id || (a.Key() != nil) != c.key || (a.Certificate() != nil) != c.certificate {
			t.Errorf("%s: got %v", c.in, anchors)
		}
	}
	_, err := LoadAnchors("sha256:abcd")
	wantInvalid(t, err, "64 hex digits")
	_, err = LoadAnchors(fmt.Sprintf("%x", id[:]))
	wantInvalid(t, err, "put sha256: before")
}

func TestSecretsAreNotPrinted(t *testing.T) {
	secret := []byte("0123456789abcdef")
	key, s := must(newHMAC(secret)), Secret{Key: secret}
	for _, v := range []any{key, *key, key.Public(), *key.Public(), TrustKey(key.Public()), s, &s, Keyring{s}} {
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x", "%d"} {
			out := fmt.Sprintf(verb, v)
			for _, leak := range []string{"01234567", "303132", "48 49 50", "0x30, 0x31"} {
				if strings.Contains(out, leak) {
					t.Errorf("%s of %T shows the secret: %s", verb, v, out)
				}
			}
		}
	}
}

func FuzzParseKey(f *testing.F) {
	for _, file := range append(publicFiles(), plainPrivateFiles()...) {
		f.Add(file.data)
	}
	f.Add(must(Generate(Secp256k1)).MarshalPEM())
	f.Add(must(pkcs8.MarshalPrivateKey(testP256, []byte(testPassphrase), nil)))
	addKeyFiles(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		if key, err := ParsePrivate(data, passphrase(testPassphrase)); err == nil {
			if sig, err := key.Sign(data); err != nil || !key.Public().Verify(data, sig) {
				t.Errorf("%v does not sign: %v", key, err)
			}
		} else if !errors.Is(err, flic.ErrInvalid) {
			t.Errorf("ParsePrivate: error of no kind: %v", err)
		}
		if key, err := ParsePublic(data); err == nil {
			key.Verify(data, data)
			if key.Type() != HMAC && must(ParsePublic(key.DER())).ID() != key.ID() {
				t.Errorf("%v does not come back", key)
			}
		} else if !errors.Is(err, flic.ErrInvalid) {
			t.Errorf("ParsePublic: error of no kind: %v", err)
		}
	})
}
