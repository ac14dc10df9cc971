// Package archive is the format of a snapshot: a folder as one stream of bytes.
//
// The stream is a POSIX tar file, then a listing of the same entries, then a
// trailer. A folder has exactly one stream, so a reader can make an old stream
// again from its old copy. docs/snapshot-format.md gives every byte.
//
// A [Writer] makes a stream and a [Reader] checks one from start to end. An
// [Index] finds single entries through the listing, and reads nothing else.
// None of them holds a whole listing in memory.
//
// Names are bytes, which need not be UTF-8. Errors about a malformed stream
// match flic.ErrVerify.
package archive
