// Package prior spares an update the reading of what has not changed.
//
// Each copy has a memo. It names the [Version] that the copy was made from, and has a
// row for each file: the hash of its contents, and the stamp that it had when those were
// verified. A file is read again only if its stamp has changed or cannot be trusted.
//
// [Survey] compares a folder with its memo, and returns the old stream as far as the folder
// still holds it, a [Copy]. The source of the new stream passes over what that holds, and
// a [Stream] leaves the unchanged files out of what is planned. Meanwhile a [Draft]
// gathers the rows of the next memo.
//
// The memo is only a cache. It decides which files are left alone, and never what is
// written to one: those bytes come from the source, which verifies them.
package prior
