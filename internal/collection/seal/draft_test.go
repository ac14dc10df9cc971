package seal_test

// These tests take a second route. They read what a Sealer writes with nothing
// but the drafts' text, the numbers of docs/encryption-format.md and plain libraries.

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509"
	"encoding/pem"
	"hash"
	"math/big"
	"slices"
	"testing"

	keywrap "github.com/go-jose/go-jose/v4/cipher"
	"github.com/pion/dtls/v3/pkg/crypto/ccm"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/keys"
)

// A draft is one wire's encoding.
type draft struct {
	ndn bool
	// Types:
	name, manifest, securityCtx, node, encryptedNode, authTag   int
	aeadCtx, oaepCtx, kemCtx, kemDemCtx                         int
	keyNum, nonce, mode, hashAlg, wrappedKey                    int
	kdfData, kdfAlg, kdfInfo, keyID, keyLink, wrappedPrivateKey int
}

func draftOf(w icn.Wire) draft {
	if w == icn.NDN {
		return draft{true, 7, 129, 131, 133, 135, 137, 209, 211, 213, 215, 217, 219, 221, 223, 225, 227, 229, 231, 233, 235, 237}
	}
	return draft{false, 0, 0, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 4, 5, 6, 7, 9, 14, 0x1000}
}

func (d draft) header(typ, length int) []byte {
	switch {
	case !d.ndn:
		return []byte{byte(typ >> 8), byte(typ), byte(length >> 8), byte(length)}
	case length < 253:
		return []byte{byte(typ), byte(length)}
	}
	return []byte{byte(typ), 253, byte(length >> 8), byte(length)}
}

type element struct{ tlv, value []byte }

func (e element) int() int { return int(new(big.Int).SetBytes(e.value).Int64()) }

func (d draft) read(b []byte) map[int]element {
	elements := make(map[int]element)
	for len(b) > 0 {
		typ, length, start := int(b[0]), int(b[1]), 2
		if !d.ndn {
			typ = typ<<8 | length
		}
		if !d.ndn || length == 253 {
			length, start = int(b[2])<<8|int(b[3]), 4
		}
		elements[typ], b = element{b[:start+length], b[start : start+length]}, b[start+length:]
	}
	return elements
}

func rawRSA(key *keys.PrivateKey) *rsa.PrivateKey {
	block, _ := pem.Decode(key.MarshalPEM())
	return must(x509.ParsePKCS8PrivateKey(block.Bytes)).(*rsa.PrivateKey)
}

// kemKey is "HKDF-Expand(HKDF-Extract(0, Z), info, KeyLen)".
func kemKey(key *rsa.PrivateKey, h func() hash.Hash, c []byte, info string, size int) []byte {
	z := new(big.Int).Exp(new(big.Int).SetBytes(c), key.D, key.N).FillBytes(make([]byte, key.Size()))
	return must(hkdf.Expand(h, must(hkdf.Extract(h, z, []byte{0})), info, size))
}

func TestAgainstDraft(t *testing.T) {
	private := rawRSA(reader)
	for i, cipherName := range ciphers {
		for _, c := range setups(cipherName, reader) {
			if c.wire.Profile().Minimal {
				continue
			}
			t.Run(c.label, func(t *testing.T) {
				d, name, node := draftOf(c.wire), nameOf(c.wire, "/m"), nodeOf(180)
				payload := must(must(seal.NewSealer(c.wire, c.options)).Seal(nil, name, node, true))
				m := d.read(d.read(payload)[d.manifest].value)
				ctxType := map[string]int{"": d.oaepCtx, "kem": d.kemCtx, "kem-dem": d.kemDemCtx}[string(c.options.Wrap)]
				if c.options.Secret != nil {
					ctxType = d.aeadCtx
				} else if c.options.Group != nil && c.options.Wrap == "" {
					ctxType = d.kemCtx
				}
				f := d.read(d.read(m[d.securityCtx].value)[ctxType].value)
				if f[d.mode].int() != i+1 {
					t.Fatalf("AEADMode is %d, want %d", f[d.mode].int(), i+1)
				}
				size := 16 << (i % 2)
				h, hashAlg := sha256.New, []byte{0, 1}
				if c.options.Hash == "sha512" {
					h, hashAlg = sha512.New, []byte{0, 2}
				}
				if id := sha256.Sum256(must(x509.MarshalPKIXPublicKey(&private.PublicKey))); ctxType != d.aeadCtx {
					if !bytes.Equal(f[d.keyID].value, append(d.header(1, 32), id[:]...)) {
						t.Errorf("KeyId is %x", f[d.keyID].value)
					}
					if got := f[d.hashAlg].value; !bytes.Equal(got, hashAlg) && (ctxType == d.oaepCtx || hashAlg[1] == 2) {
						t.Errorf("HashAlg is %x", got)
					}
				}

				var key, salt, kdfSalt []byte
				switch ctxType {
				case d.aeadCtx:
					key, salt, kdfSalt = c.options.Secret.Key, c.options.Secret.Salt, c.options.Secret.KDFSalt
				case d.oaepCtx:
					label := slices.Concat([]byte("FLIC RSA-OAEP"), f[d.keyNum].tlv, f[d.mode].tlv, f[d.kdfData].tlv,
						f[d.keyID].tlv, f[d.hashAlg].tlv, f[d.keyLink].tlv)
					b := must(rsa.DecryptOAEP(h(), nil, private, f[d.wrappedKey].value, label))
					salt, key = b[:4], b[4:]
				case d.kemCtx:
					key = kemKey(private, h, f[d.wrappedKey].value, "CEK", size)
				case d.kemDemCtx:
					label := slices.Concat([]byte("FLIC RSA-KEM-DEM"), f[d.mode].tlv, f[d.keyID].tlv, f[d.hashAlg].tlv, f[d.keyLink].tlv)
					key = must(rsa.DecryptOAEP(h(), nil, private, f[d.wrappedKey].value, label))
				}
				if ctxType == d.aeadCtx || ctxType == d.oaepCtx {
					kdf := d.read(f[d.kdfData].value)
					label := kdf[d.kdfInfo].tlv
					if (label == nil) != c.options.NameLabel {
						t.Fatalf("KDFInfo is %x", label)
					} else if label == nil {
						label = append(d.header(d.name, len(name)), name...)
					}
					if want := map[string]int{"": 1, "sha384": 2, "sha512": 3}[c.options.Hash]; kdf[d.kdfAlg].int() != want {
						t.Fatalf("KDFAlg is %d, want %d", kdf[d.kdfAlg].int(), want)
					}
					h := []func() hash.Hash{sha256.New, sha512.New384, sha512.New}[kdf[d.kdfAlg].int()-1]
					fixedInfo := slices.Concat([]byte("FLIC"), f[d.keyNum].tlv, f[d.mode].tlv, label)
					key = must(hkdf.Key(h, key, kdfSalt, string(fixedInfo), 64))[:size]
				}

				// Remove the AuthTag, shorten the Manifest, and call the EncryptedNode a Node.
				ciphertext := m[d.encryptedNode].value
				inner := slices.Concat(m[d.securityCtx].tlv, d.header(d.node, len(ciphertext)))
				associated := append(d.header(d.manifest, len(inner)+len(ciphertext)), inner...)
				aead := must(cipher.NewGCM(must(aes.NewCipher(key))))
				if i >= 2 {
					aead = must(ccm.NewCCM(must(aes.NewCipher(key)), 16, 12))
				}
				got, err := aead.Open(nil, slices.Concat(salt, f[d.nonce].value), slices.Concat(ciphertext, m[d.authTag].value), associated)
				if err != nil || !bytes.Equal(got, node) {
					t.Fatalf("got %q, %v", got, err)
				}
			})
		}
	}
}

func TestMemberCopyAgainstDraft(t *testing.T) {
	for _, w := range []icn.Wire{icn.NDN, icn.CCNx} {
		d, private := draftOf(w), rawRSA(member)
		for wrap, typ := range map[string]int{"kem": d.kemCtx, "kem-dem": d.kemDemCtx} {
			f := d.read(d.read(must(seal.WrapGroupKey(w, reader, member.Public(), seal.Wrap(wrap))))[typ].value)
			kek := kemKey(private, sha256.New, f[d.wrappedKey].value, "RsaKemWrap", 32)
			if wrap == "kem-dem" {
				kek = must(rsa.DecryptOAEP(sha256.New(), nil, private, f[d.wrappedKey].value, []byte("FLIC RSA-KEM-DEM member")))
			}
			der := must(keywrap.KeyUnwrap(must(aes.NewCipher(kek)), f[d.wrappedPrivateKey].value))
			if !rawRSA(reader).Equal(must(x509.ParsePKCS8PrivateKey(der))) {
				t.Errorf("%s: the copy holds another key", wrap)
			}
		}
	}
}
