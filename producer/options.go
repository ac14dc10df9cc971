package producer

import (
	"cmp"
	"fmt"
	"time"

	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/record"
)

// Options say how to publish. The zero value works.
type Options struct {
	// Key signs the root. The default is DefaultKey, or else the store's own.
	Key *keys.PrivateKey
	// DefaultKey differs from Key in that it never changes the signer of a name
	// that is appended to.
	DefaultKey *keys.PrivateKey
	// Certificates, on NDN, are the key's and its issuers'. They are served too.
	Certificates []*keys.Certificate
	// CRC32C, on CCNx, puts a checksum in place of the signature. Readers then
	// need the root's hash.
	CRC32C bool

	// Naming is "hash", "prefix" or "segmented". The default is segmented on NDN
	// and hash on CCNx; with the content chunker it is prefix on NDN, and with
	// encryption always hash. Under "interest-derived" and "data-derived" packets
	// take the name of the manifests, which must then be named so too, or by prefix.
	Naming string
	// ManifestNaming is the same for manifests. The default is Naming.
	ManifestNaming string
	// Locators are names that lead Interests to the packets. Under hash naming
	// the default is the name that is published.
	Locators []string
	// PacketSize bounds the whole of each packet. The default is 8000 bytes on
	// NDN and 1400 on CCNx.
	PacketSize int
	// Tree is "leaf", the default; "linear"; or "K,M" for manifests that each
	// point to K data packets and then to M manifests.
	Tree string
	// Chunker is "fixed", the default, or "content", under which an edit changes
	// only the packets on its way to the root, or if compressed those of one frame.
	// That is the default for what is compressed, unless its naming is segmented.
	Chunker string
	// Dialect, on CCNx, is "standard", the default, "chunking-02", "ccnpy" or
	// "cefore", under which the default naming is segmented.
	Dialect string
	// SHA512 makes the pointers SHA-512 hashes.
	SHA512 bool
	// Grammar adds optional fields to the manifests.
	Grammar Grammar
	// Expiry, if set, is when the packets stop being served.
	Expiry time.Time

	// Compression is [Zstd] or [Uncompressed]. The default is the first for a
	// snapshot, and the second for a file. Readers are given the plain bytes.
	Compression string
	// Patches is from how many earlier versions a compressed one has a patch, by
	// which their readers fetch little. The default is 1, the most is 16, and -1
	// means none. An encrypted version is read with Keyring or Identities.
	Patches int

	// Exclude lists patterns, as in .gitignore, for what to leave out of a folder.
	// They overrule its .flicignore files.
	Exclude []string
	// Private lists local files and folders that no pattern brings into a folder's
	// publication. The store and the signing key need not be listed.
	Private []string
	// ModTimes keeps modification times in a snapshot.
	ModTimes bool

	// Append puts the stream after what the name holds already. Whatever else is
	// not set here stays as it was: the layout, the compression, the signer, its
	// certificates, the expiry and the encryption. Key must be given again, unless
	// DefaultKey or the store's own key signed. So must a group, as its key may have
	// changed. An append is refused if it would outlive what it follows, or if it
	// has other readers and the keys here do not open every part.
	Append bool
	// KeepSignature makes Republish point to the old root, in place of copying it, so
	// that the old signature stays part of the collection.
	KeepSignature bool
	// NoManifest publishes plain CCNx chunks or NDN segments, and signs each.
	NoManifest bool

	// Encryption hides the manifests. It does not hide the data.
	Encryption Encryption
	// Keyring and Identities open an encrypted collection that is appended to or
	// republished.
	Keyring    keys.Keyring
	Identities []*keys.PrivateKey

	// Progress, if set, is told how many bytes have been read so far.
	Progress func(bytes int64)
	// Notice, if set, is told what a user would want to know on the way.
	Notice func(message string)
}

func (o *Options) notice(format string, args ...any) {
	if o.Notice != nil {
		o.Notice(fmt.Sprintf(format, args...))
	}
}

// layout returns the choices of o, and where it makes none, those of old.
func (o *Options) layout(old record.Layout) record.Layout {
	return record.Layout{
		Dialect:        cmp.Or(o.Dialect, old.Dialect),
		PacketSize:     cmp.Or(o.PacketSize, old.PacketSize),
		Naming:         cmp.Or(o.Naming, old.Naming),
		ManifestNaming: cmp.Or(o.ManifestNaming, o.Naming, old.ManifestNaming),
		Tree:           cmp.Or(o.Tree, old.Tree),
		Chunker:        cmp.Or(o.Chunker, old.Chunker),
		Locators:       orElse(o.Locators, old.Locators),
		SHA512:         o.SHA512 || old.SHA512,
		Grammar:        o.Grammar.over(old.Grammar),
	}
}
