// Package fetch keeps a window of Interests outstanding at one or more sources,
// and turns requests into packets that have the hash or name asked for. It
// retransmits, dials again, controls congestion and chooses among the sources. It
// knows nothing of manifests; package consumer fetches whole collections.
//
// A source is a face URI, such as "udp://host:6363". A program makes a [Fetcher]
// with [New] and then goes round a loop: it gives [Fetcher.Start] as many requests
// as [Fetcher.Room] says are worth starting, and takes those that are done from
// [Fetcher.Wait]. They come back in any order.
//
// A [Request] with a digest gets only the packet that has that hash. One without
// gets whatever bears its name, which the caller must judge, and may send back with
// [Fetcher.Reject].
//
// A [Run] asks for many packets at once, for a fraction of the processor's time.
//
// All decisions are made on the caller's goroutine, inside Wait. Errors match the
// sentinels of package flic.
package fetch
