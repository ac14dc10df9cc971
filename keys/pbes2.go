package keys

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/des"
	"crypto/pbkdf2"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509/pkix"
	"hash"

	"golang.org/x/crypto/scrypt"

	"github.com/flic-icn/flic/internal/base/fail"
)

// Limits on the work that a damaged file can ask for.
const (
	maxIterations = 20_000_000
	maxScryptCost = 1 << 23 // N·r·p; a gibibyte of memory
)

// An encryptedPrivateKeyInfo is a PKCS #8 key under a passphrase (RFC 5208 §6).
type encryptedPrivateKeyInfo struct {
	Scheme pkix.AlgorithmIdentifier
	Data   []byte
}

func unknownEncryption(what pkix.AlgorithmIdentifier) error {
	return fail.Invalid("the key's encryption (%s) is damaged or not supported; encrypt it again with openssl pkcs8 -topk8 -v2 aes256", what.Algorithm)
}

// decrypt undoes PBES2 (RFC 8018 §6.2). It leaves the padding, which follows
// the key's own DER length.
func (e *encryptedPrivateKeyInfo) decrypt(passphrase []byte) ([]byte, error) {
	var pbes2 struct{ KDF, Cipher pkix.AlgorithmIdentifier }
	if e.Scheme.Algorithm.String() != "1.2.840.113549.1.5.13" || !unmarshal(e.Scheme.Parameters.FullBytes, &pbes2) {
		return nil, unknownEncryption(e.Scheme)
	}
	newCipher := aes.NewCipher
	var size int
	switch pbes2.Cipher.Algorithm.String() {
	case "2.16.840.1.101.3.4.1.2": // AES-128-CBC
		size = 16
	case "2.16.840.1.101.3.4.1.22": // AES-192-CBC
		size = 24
	case "2.16.840.1.101.3.4.1.42": // AES-256-CBC
		size = 32
	case "1.2.840.113549.3.7": // DES-EDE3-CBC
		newCipher, size = des.NewTripleDESCipher, 24
	default:
		return nil, unknownEncryption(pbes2.Cipher)
	}
	key, err := stretch(pbes2.KDF, passphrase, size)
	if err != nil {
		return nil, unknownEncryption(pbes2.KDF)
	}
	block, err := newCipher(key)
	var iv []byte
	if err != nil || !unmarshal(pbes2.Cipher.Parameters.FullBytes, &iv) || len(iv) != block.BlockSize() || len(e.Data)%len(iv) != 0 {
		return nil, unknownEncryption(pbes2.Cipher)
	}
	der := make([]byte, len(e.Data))
	cipher.NewCBCDecrypter(block, iv).CryptBlocks(der, e.Data)
	return der, nil
}

// stretch turns a passphrase into a key, with PBKDF2 or scrypt (RFC 7914 §7).
func stretch(kdf pkix.AlgorithmIdentifier, passphrase []byte, size int) ([]byte, error) {
	switch kdf.Algorithm.String() {
	case "1.2.840.113549.1.5.12": // PBKDF2
		var p struct {
			Salt       []byte
			Iterations int
			Size       int                      `asn1:"optional"`
			PRF        pkix.AlgorithmIdentifier `asn1:"optional"`
		}
		if !unmarshal(kdf.Parameters.FullBytes, &p) || p.Iterations < 1 || p.Iterations > maxIterations {
			break
		}
		prf := map[string]func() hash.Hash{
			"":                    sha1.New,
			"1.2.840.113549.2.7":  sha1.New,
			"1.2.840.113549.2.8":  sha256.New224,
			"1.2.840.113549.2.9":  sha256.New,
			"1.2.840.113549.2.10": sha512.New384,
			"1.2.840.113549.2.11": sha512.New,
		}[p.PRF.Algorithm.String()]
		if prf != nil {
			return pbkdf2.Key(prf, string(passphrase), p.Salt, p.Iterations, size)
		}
	case "1.3.6.1.4.1.11591.4.11": // scrypt
		var p struct {
			Salt    []byte
			N, R, P int
		}
		if unmarshal(kdf.Parameters.FullBytes, &p) && min(p.N, p.R, p.P) > 0 && p.N <= maxScryptCost/p.R/p.P {
			return scrypt.Key(passphrase, p.Salt, p.N, p.R, p.P, size)
		}
	}
	return nil, errOtherForm
}
