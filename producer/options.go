package producer

import (
	"time"

	"github.com/flic-icn/flic/keys"
)

// Options say how to publish. The zero value works. An option that does not apply
// to what is published is refused.
//
// A version keeps the last one's signer, certificates and readers, unless the
// options name others. If that takes a key which is not at hand, it is refused.
type Options struct {
	// Key signs the root, whoever signed the last version.
	Key *keys.PrivateKey
	// DefaultKey signs a new name, and the names that it has signed before. Without
	// it, or Key, a new name is signed by the key of [Store.PublicKey].
	DefaultKey *keys.PrivateKey
	// Certificates, on NDN, are the key's and its issuers'. They are served too.
	Certificates []*keys.Certificate
	// CRC32C, on CCNx, puts a checksum in place of the signature. Readers then
	// need the root's hash.
	CRC32C bool

	// Message describes the version, in up to 1000 bytes of UTF-8, which [Store.List]
	// gives back. It stays in the store, unencrypted, and no reader or mirror gets it.
	Message string

	// Naming is by content by default on NDN, but segmented for a plain file that is
	// cut into fixed blocks. On CCNx, and under encrypted manifests, it is by hash.
	// In Cefore's dialect it is segmented.
	Naming Naming
	// ManifestNaming is the same for manifests. The default is Naming.
	ManifestNaming Naming
	// Locators are names that lead Interests to the packets. Under hash naming
	// the default is the name that is published.
	Locators []string
	// PacketSize bounds the whole of each packet. The default is 8000 bytes on
	// NDN and 1400 on CCNx.
	PacketSize int
	// Tree is [LeafTree] by default.
	Tree Tree
	// Chunker is [FixedChunker] by default. For a snapshot, and for what is
	// compressed, it is [ContentChunker] unless the naming is segmented.
	Chunker Chunker
	// Dialect is [StandardDialect] by default.
	Dialect Dialect
	// SHA512 makes the pointers SHA-512 hashes.
	SHA512 bool
	// Grammar adds optional fields to the manifests.
	Grammar Grammar
	// Expiry, if set, is when the packets stop being served.
	Expiry time.Time

	// Compression is [Zstd] by default for a snapshot and for encrypted data, and
	// otherwise [Uncompressed].
	Compression Compression
	// Patches is from how many earlier versions a compressed one has a patch, by
	// which their readers fetch little. The default is 1, the most is 16, and -1
	// means none. An encrypted version is read with its kept key, or with Keyring
	// or Identities.
	Patches int

	// Exclude lists patterns, as in .gitignore, for what to leave out of a folder.
	// They overrule its .flicignore files. One may also be the local path of
	// something in the folder. One that begins with "!" lets a secret through.
	Exclude []string
	// Private lists local files and folders that nothing brings into a folder's
	// publication. The store and the signing key need not be listed.
	Private []string
	// AllowSecrets publishes private keys, keyrings, and names such as .env and .git.
	// The signing keys, the store and what is Private stay home all the same.
	AllowSecrets bool
	// ModTimes keeps modification times in a snapshot.
	ModTimes bool
	// Checksum has every file of a snapshot read, and the last version checked, even if
	// their times show no change.
	Checksum bool
	// AllowEmpty lets an empty file, or a folder without files, follow a version
	// that was not empty. Otherwise that is taken for a failed command or a missing disk.
	AllowEmpty bool

	// Append puts the stream after what the name holds already. Whatever else is
	// not set here stays as it was: the layout, the compression, the expiry and the
	// cipher too. An append is refused if it would outlive what it follows, or if it
	// would encrypt data that follows plain data, or would remove a reader of encrypted data.
	Append bool
	// KeepSignature makes Republish point to the old root, in place of copying it, so
	// that the old signature stays part of the collection.
	KeepSignature bool
	// NoManifest publishes plain CCNx chunks or NDN segments, and signs each.
	NoManifest bool

	// Encryption says who can read the version. Its data key is kept in the user's data
	// folder, beside the signing key, so that the next version can share packets with it.
	Encryption Encryption
	// Keyring and Identities open the earlier versions, if those are encrypted. The
	// key that opens the last also encrypts this one, unless Encryption names readers.
	Keyring    keys.Keyring
	Identities []*keys.PrivateKey

	// Progress, if set, is told how many bytes have been read so far.
	Progress func(bytes int64)
	// Notice, if set, is told what a user would want to know on the way.
	Notice func(message string)
}
