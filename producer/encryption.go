package producer

import (
	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/keys"
)

// Encryption says who can read a version. At most one of Secret, FromKeyring
// and Recipients is set. With none, a version has the readers of the last, and a
// new name is in the clear.
type Encryption struct {
	// Mode says what is encrypted. The default for a version that has readers is
	// [EncryptData], or [EncryptAll] beside any field that concerns only manifests.
	Mode EncryptionMode
	// Secret is a preshared key, under which each publication's own is wrapped or derived.
	Secret *keys.Secret
	// FromKeyring takes the preshared key from Options.Keyring: the first that
	// suits the name, the signer and the cipher, and that has the number
	// KeyNumber if that is set.
	FromKeyring bool
	KeyNumber   *uint64
	// Recipients are the readers' RSA, Ed25519 or age keys, or the key of a group.
	// Manifests can be encrypted for only one, which must be RSA.
	Recipients []*keys.PublicKey
	// Group is the name under which members find the group's private key, signed
	// by the key whose id is Manager. [Encryption.SetGroup] sets these and Recipients.
	Group   string
	Manager flic.Hash

	// The rest concern only manifests.

	// Wrap is [OAEP] by default, or [KEM] for a group.
	Wrap Wrap
	// Cipher is GCM by default, with 256 bits unless Secret has 128.
	Cipher Cipher
	// Hash derives and wraps keys. The default is [SHA256].
	Hash KDFHash
	// NameLabel derives a key for each manifest from its name, which needs
	// segmented manifest naming.
	NameLabel bool
	// KeyLink is a name at which the recipient's private key can be had.
	KeyLink string
}

// An EncryptionMode says what is encrypted.
type EncryptionMode string

// The modes.
const (
	// EncryptData hides the content, with the names and sizes of its files. Anyone can
	// mirror such a collection.
	EncryptData EncryptionMode = "data"
	// EncryptAll hides the manifests too, so that outsiders cannot ask for the ciphertext.
	EncryptAll EncryptionMode = "all"
	// EncryptManifests is FLIC's own encryption, which other implementations read. It
	// leaves the data in the clear.
	EncryptManifests EncryptionMode = "manifests"
	// EncryptNothing is how a name stops being encrypted.
	EncryptNothing EncryptionMode = "none"
)

func (m EncryptionMode) sealsData() bool { return m == EncryptData || m == EncryptAll }

func (m EncryptionMode) sealsManifests() bool { return m == EncryptManifests || m == EncryptAll }

// A Wrap is a way to encrypt a key for the holder of an RSA key.
type Wrap = seal.Wrap

// The ways to wrap a key.
const (
	OAEP   Wrap = "oaep"
	KEM    Wrap = "kem"
	KEMDEM Wrap = "kem-dem"
)

// A Cipher encrypts manifests.
type Cipher string

// The ciphers.
const (
	AES128GCM Cipher = "aes128-gcm"
	AES256GCM Cipher = "aes256-gcm"
	AES128CCM Cipher = "aes128-ccm"
	AES256CCM Cipher = "aes256-ccm"
)

// A KDFHash is a hash by which keys are derived and wrapped.
type KDFHash string

// The hashes. Only a preshared key can have SHA384.
const (
	SHA256 KDFHash = "sha256"
	SHA384 KDFHash = "sha384"
	SHA512 KDFHash = "sha512"
)
