// Package consumer fetches FLIC collections over NDN or CCNx, and verifies them.
//
// [Open] fetches a collection's root and checks it against what the caller
// trusts. The [Object] that it returns delivers the data: whole, by range, or
// into a file that a later call can resume. [Object.OpenReader] gives it as an
// [io.ReadSeeker]. Every packet is checked against the
// hash that led to it before any of its bytes is delivered, and memory does not
// grow with the size of the file.
//
// A snapshot is a collection that holds a folder. [Object.Unpack] makes or updates
// a copy of it, and [Object.OpenSnapshot] reads it as an [io/fs.FS].
//
// Errors match the sentinels of package flic.
package consumer
