// Package cipher encrypts the data of a collection. It lies between frames and
// packets. The format is described in docs/encryption-format.md.
//
// A [Key] is a data key. It seals pieces of bytes, each alone and always to the same
// result, so that versions share the packets of the frames that they share.
//
// A sealed stream is such pieces, and then its [End]: the sealed trailer, a commitment
// to the key, and the lock. That holds the key for its readers, and is only bytes here.
//
// A piece is not bound to its place. Package frames does that, by hashes that lead
// down from the trailer.
package cipher
