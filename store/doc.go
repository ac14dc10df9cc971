// Package store keeps packets at rest, in a directory or in S3. It maps 32-byte
// keys to packets, and knows nothing of wires or manifests.
//
// A [Writer] adds packets, and commits an [Entry] that keeps them: one version
// of one name. A [Cursor] reads packets by key. [Store.Remove] withdraws
// entries, and cursors then find none of the packets that no entry keeps.
// [Store.GC] frees their space.
//
// Any number of processes may read, write and collect garbage at once. Any of
// them may be killed, and the power may fail, at any point: what was committed
// stays whole. A file that is lost or damaged later shows as an error that
// matches flic.ErrVerify, never as absence, and [Store.Verify] says what it
// affects. docs/store-format.md gives the format and the order of writes that
// make it so.
package store
