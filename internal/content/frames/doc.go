// Package frames compresses a stream so that any part of it can be read alone,
// and so that a reader who has an older copy fetches little.
//
// The plain stream is cut by content into frames, and each is compressed by
// itself. A table says where each frame is and what hash its plain bytes have.
// A patch is another table of the same plain stream, whose entries refer to the
// frames of an older version. Tables and patches lie in frames that zstd skips,
// so the raw stream is a valid .zst file. The format is described in
// docs/compression-format.md.
//
// [Write] makes a raw stream, and a [Reader] gives its plain bytes back. All
// that a Reader finds in the raw stream is a claim, which it checks. One that is
// false gives an error that matches [flic.ErrVerify].
package frames
