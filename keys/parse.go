package keys

import (
	"cmp"
	"crypto/ed25519"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/crypto/ssh"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/tlv"
)

// errOtherForm means that a block is not in any form that a parser knows.
var errOtherForm = errors.New("not in this form")

const sshPrivateType = "OPENSSH PRIVATE KEY"

type publicKeyInfo struct { // RFC 5280 §4.1
	Algorithm pkix.AlgorithmIdentifier
	Key       asn1.BitString
}

type privateKeyInfo struct { // RFC 5208 §5
	Version   int
	Algorithm pkix.AlgorithmIdentifier
	Key       []byte
}

// unmarshal reports whether der begins with a value of v's type.
func unmarshal(der []byte, v any) bool {
	_, err := asn1.Unmarshal(der, v)
	return err == nil
}

// LoadPrivate reads a file that holds one private key, in a form that [ParsePrivate]
// reads. Its public half and any certificates may lie beside it. Another key, or one
// that is damaged, is an error.
func LoadPrivate(path string, passphrase func() ([]byte, error)) (*PrivateKey, error) {
	return load(path, func(data []byte) (*PrivateKey, error) { return parseOnlyPrivate(data, passphrase) })
}

func parseOnlyPrivate(data []byte, passphrase func() ([]byte, error)) (*PrivateKey, error) {
	f, err := readFile(data, "a private key")
	if err != nil {
		return nil, err
	}
	private := slices.DeleteFunc(slices.Clone(f.entries), func(e entry) bool { return !e.isPrivate() })
	switch {
	case len(private) == 0:
		_, err := f.onlyPublic()
		return nil, cmp.Or(err, errNotPrivate())
	case len(private) > 1:
		return nil, private[1].at(errSecond("private key"))
	case !private[0].isBlock():
		return nil, private[0].at(errAgeSigns())
	}
	found, err := f.privateKeys(passphrase)
	if err != nil {
		return nil, err
	}
	return found[0], nil
}

// ParsePrivate reads the first private key in data: PKCS #8, PKCS #1 or SEC 1
// as PEM or DER, an OpenSSH key, what "ndnsec export" or "ndnd sec keygen"
// writes, or an HMAC secret. It calls passphrase once if the key is encrypted,
// and otherwise not at all; passphrase may be nil.
//
// It passes over all else, so that it can search data for a secret. To read a file
// that a user has named, call [LoadPrivate].
func ParsePrivate(data []byte, passphrase func() ([]byte, error)) (*PrivateKey, error) {
	holdsPublic := false
	for _, p := range split(data) {
		e := entry{part: p}
		if !e.isBlock() {
			holdsPublic = holdsPublic || e.readLine() == nil && e.public != nil
			continue
		}
		key, err := privateBlock(p.block, passphrase)
		if !errors.Is(err, errOtherForm) {
			return key, err
		}
		_, err = publicBlock(p.block)
		holdsPublic = holdsPublic || err == nil
	}
	if holdsPublic {
		return nil, errNotPrivate()
	}
	return nil, notA("a private key", data)
}

// LoadPublic is [ParsePublic] for a file.
func LoadPublic(path string) (*PublicKey, error) { return load(path, ParsePublic) }

// ParsePublic reads the one public key in data: a SubjectPublicKeyInfo,
// PKCS #1 or an X.509 certificate as PEM or DER, an OpenSSH line, an NDN
// certificate, or the public half of what [ParsePrivate] reads without a
// passphrase. Of a certificate it takes the key alone, and checks nothing.
// A second key, or one that is damaged, is an error.
func ParsePublic(data []byte) (*PublicKey, error) {
	f, err := readFile(data, "a key")
	if err != nil {
		return nil, err
	}
	return f.onlyPublic()
}

func publicBlock(block *pem.Block) (*PublicKey, error) {
	if block.Type == sshPrivateType { // an encrypted one has its public half in the clear
		_, err := ssh.ParseRawPrivateKey(pem.EncodeToMemory(block))
		if missing, ok := errors.AsType[*ssh.PassphraseMissingError](err); ok && missing.PublicKey != nil {
			return fromSSH(missing.PublicKey)
		}
		return nil, errOtherForm
	}
	c, err := certificateBlock(block)
	if !errors.Is(err, errOtherForm) {
		if err != nil {
			return nil, err
		}
		return c.key, nil
	}
	return publicDER(block.Bytes)
}

func fromSSH(key ssh.PublicKey) (*PublicKey, error) {
	switch key.Type() {
	case ssh.KeyAlgoRSA, ssh.KeyAlgoED25519, ssh.KeyAlgoECDSA256, ssh.KeyAlgoECDSA384, ssh.KeyAlgoECDSA521:
		return newPublic(key.(ssh.CryptoPublicKey).CryptoPublicKey())
	}
	return nil, fail.Invalid("an SSH key of type %s cannot be used; leave it out, and ask its holder for an Ed25519 or RSA key", key.Type())
}

func publicDER(der []byte) (*PublicKey, error) {
	// Package x509 refuses a whole certificate for its curve.
	var certificate struct {
		Signed struct {
			Version                                      int `asn1:"optional,explicit,tag:0"`
			Serial, Algorithm, Issuer, Validity, Subject asn1.RawValue
			Key                                          asn1.RawValue
		}
	}
	if unmarshal(der, &certificate) {
		der = certificate.Signed.Key.FullBytes
	}
	var info publicKeyInfo
	if unmarshal(der, &info) {
		if info.Algorithm.Algorithm.String() == oidEC {
			return parseECPublic(info.Algorithm.Parameters.FullBytes, info.Key.RightAlign())
		}
		key, err := x509.ParsePKIXPublicKey(der)
		if err != nil {
			return nil, fail.Invalid("the public key is damaged or of a type that cannot be used: %v", err)
		}
		return newPublic(key)
	}
	key, err := x509.ParsePKCS1PublicKey(der)
	if err == nil {
		return newPublic(key)
	}
	return nil, errOtherForm
}

func privateBlock(block *pem.Block, passphrase func() ([]byte, error)) (*PrivateKey, error) {
	switch {
	case block.Type == hmacPEMType:
		return newHMAC(block.Bytes)
	case block.Type == sshPrivateType:
		return privateSSH(pem.EncodeToMemory(block), passphrase)
	case block.Headers["DEK-Info"] != "":
		return unlock(passphrase, func(p []byte) ([]byte, error) {
			//nolint:staticcheck // Weak, but it is how older keys are stored.
			der, err := x509.DecryptPEMBlock(block, p)
			if err != nil && !errors.Is(err, x509.IncorrectPasswordError) {
				return nil, fail.Invalid("the key's encryption cannot be read: %v", err)
			}
			return der, nil
		})
	}
	der := block.Bytes
	var packet icn.Data
	_, key, ok := splitSafeBag(der)
	if ok {
		der = key
	} else if icn.NDN.ParseData(der, &packet) == nil { // ndnd keeps a key in a packet
		der = packet.Payload
	}
	var encrypted encryptedPrivateKeyInfo
	if unmarshal(der, &encrypted) {
		return unlock(passphrase, encrypted.decrypt)
	}
	return privateDER(der)
}

// splitSafeBag takes apart what "ndnsec export" writes.
func splitSafeBag(b []byte) (certificate, encryptedKey []byte, ok bool) {
	const typeEncryptedKey = 129
	typ, bag, _, err := tlv.Variable.Next(b)
	if err != nil || typ != ndnSafeBag {
		return nil, nil, false
	}
	_, _, rest, err := tlv.Variable.Next(bag)
	if err != nil {
		return nil, nil, false
	}
	typ, encryptedKey, _, err = tlv.Variable.Next(rest)
	return bag[:len(bag)-len(rest)], encryptedKey, err == nil && typ == typeEncryptedKey
}

func privateDER(der []byte) (*PrivateKey, error) {
	var info privateKeyInfo
	var ec ecPrivateKey
	switch {
	case unmarshal(der, &info):
		if info.Algorithm.Algorithm.String() == oidEC && unmarshal(info.Key, &ec) {
			return parseECPrivate(info.Algorithm.Parameters.FullBytes, ec.Scalar)
		}
		key, err := x509.ParsePKCS8PrivateKey(der)
		if err != nil {
			return nil, fail.Invalid("the private key is damaged, or is not RSA, ECDSA or Ed25519")
		}
		return newPrivate(key)
	case unmarshal(der, &ec) && ec.Version == 1:
		return parseECPrivate(ec.Curve.Bytes, ec.Scalar)
	}
	key, err := x509.ParsePKCS1PrivateKey(der)
	if err == nil {
		return newPrivate(key)
	}
	return nil, errOtherForm
}

func privateSSH(text []byte, passphrase func() ([]byte, error)) (*PrivateKey, error) {
	key, err := ssh.ParseRawPrivateKey(text)
	if _, ok := errors.AsType[*ssh.PassphraseMissingError](err); ok {
		var p []byte
		p, err = ask(passphrase)
		if err != nil {
			return nil, err
		}
		key, err = ssh.ParseRawPrivateKeyWithPassphrase(text, p)
		emptyFailed := err != nil && len(p) == 0 // package ssh has another error for an empty passphrase
		if emptyFailed || errors.Is(err, x509.IncorrectPasswordError) {
			return nil, wrongPassphrase()
		}
	}
	if err != nil {
		return nil, fail.Invalid("the OpenSSH key cannot be read: %v", err)
	}
	if k, ok := key.(*ed25519.PrivateKey); ok {
		key = ed25519.NewKeyFromSeed(k.Seed())
	}
	return newPrivate(key)
}

// unlock reads the key that decrypt returns. None of the formats can tell a
// wrong passphrase, except by the result making no sense.
func unlock(passphrase func() ([]byte, error), decrypt func(passphrase []byte) ([]byte, error)) (*PrivateKey, error) {
	p, err := ask(passphrase)
	if err != nil {
		return nil, err
	}
	der, err := decrypt(p)
	if err != nil {
		return nil, err
	}
	key, err := privateDER(der)
	if errors.Is(err, errOtherForm) {
		return nil, wrongPassphrase()
	}
	return key, err
}

func ask(passphrase func() ([]byte, error)) ([]byte, error) {
	if passphrase == nil {
		return nil, fail.Invalid("the key is encrypted, and no passphrase was given")
	}
	p, err := passphrase()
	if err != nil {
		return nil, fmt.Errorf("a passphrase is needed: %w", err)
	}
	return p, nil
}

func wrongPassphrase() error { return fail.Invalid("the passphrase is wrong, or the key is damaged") }
