// Package keys makes and reads what publishers sign and encrypt with, and what
// consumers trust and decrypt with.
//
// A [PrivateKey] signs a collection's root. A consumer checks it against an
// [Anchor]: a [PublicKey], a key's id, or an NDN [Certificate]. A [Keyring]
// holds preshared keys for encryption.
//
// Files are read in the forms that OpenSSL, OpenSSH and the NDN tools write,
// as UTF-8, or as UTF-16 with a byte-order mark. Content that cannot be read gives
// an error that matches [flic.ErrInvalid]. No error, and nothing that package
// fmt prints, shows a secret.
package keys
