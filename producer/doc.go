// Package producer publishes files as FLIC collections, and serves them over
// NDN and CCNx.
//
// A [Store] holds packets ready for the wire, in a folder or an S3 bucket.
// [Store.Publish] reads a stream into it, once and in bounded memory, and
// [Store.Listen] answers Interests from it. Any number of processes may do both
// at once; what one publishes the others serve at once.
// [Store.PublishSnapshot] publishes a folder as one signed whole.
//
// [Store.Mirror] copies what another server has, and [Store.Export] and [Store.Import]
// move packets as files. [Store.KeyManager] keeps groups of readers.
//
// Errors match the sentinels of package flic.
package producer
