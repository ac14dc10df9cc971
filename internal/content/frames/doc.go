// Package frames compresses a stream so that any part of it can be read alone,
// and so that a reader who has an older copy fetches little. The format is described
// in docs/compression-format.md.
//
// The plain stream is what was published, and the raw stream is what is stored and
// sent. The plain stream is cut by its content into frames, and each is compressed by
// itself. The table says where each frame is and what hash its plain bytes have. It
// is a tree of pages, and a page is a list of entries.
//
// A patch is another such tree for the same plain stream. Its entries refer to the
// frames of an older version: a copy repeats some of them, and a delta makes a new
// frame out of parts of them. A reader has those frames if it has a seed, which is a
// local file like that older version.
//
// The chain is for a reader who is further behind. It holds chained patches: those of
// earlier versions, which this stream repeats.
//
// The trailer leads to the table, the patches and the chain. All lie in frames that zstd
// skips, so the raw stream is a valid .zst file. There are two revisions, which differ
// only in how an entry is encoded and in how the stream's ID is worked out.
//
// A stream may be sealed: each frame, delta and page is then a piece of package cipher.
// The entry of a page has that page's hash, so all is bound to its place from the trailer down.
//
// [Write] makes a raw stream, and a [Reader] gives its plain bytes back. All
// that a Reader finds in the raw stream is a claim, which it checks. One that is
// false gives an error that matches [flic.ErrVerify].
//
// A read passes through plan.go, which decides where each frame comes from; feed.go,
// which fetches what is not at hand; decode.go; and read.go, which delivers it.
// Before that, seeds.go chooses the way from the seeds. If that is the chain, chain.go
// finds the frames that can be rebuilt, choose.go picks among them, and rebuild.go makes them.
package frames
