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
// A [Client] is the way in for this module's walk over a collection: it asks for
// sequences of packets by their digests, and has them answered in order. Any number
// of Clients share a Fetcher's faces and windows.
//
// Anything that can answer an Interest can be a source: [Options.Dial] has only to
// return a face for it. Errors match the sentinels of package flic.
//
// # Repair
//
// An Interest is lost once a later one has been answered and it is older than the
// slowest recent answer, so a hole is repaired in about one more round trip. Silence
// repeats four Interests, at growing intervals, and the first answer shows which
// others are lost. Each repeat has a new nonce, and is spaced outside NFD's
// suppression intervals. A refusal, or two losses, moves a request to its next locator.
//
// On NDN a segment is asked for by name alone, which every forwarder caches. After a
// wrong answer it is asked for with its digest, which gets past a poisoned cache.
//
// A broken face is dialled again. So is one that has brought nothing for a third of
// the timeout, since a connection can outlive its peer.
//
// # Several sources
//
// The first request goes to all sources, and a failed one to the source that has
// failed it least. An idle source also asks for what another has held for twice the
// idle one's RTT, so a slow source does not hold up the end of a fetch. A source that
// is set aside is still asked for what the others fail to deliver.
//
// A source of [Options.Fallback] takes no part in that until the others have failed, and
// stops taking part as soon as one of them answers a trial.
package fetch
