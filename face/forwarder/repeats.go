package forwarder

import (
	"hash/maphash"
	"math/rand/v2"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
)

// NFD takes a second reader's Interest for a retransmission, and passes it on if the first has
// been pending for 10 ms. Ten readers at once would so cost the producer three copies. But on a
// reliable face the first answer is sure to arrive, and it satisfies them all. And if NFD caches,
// any Interest that comes soon after an answer has crossed that on the way, and needs no other.

const (
	// crossingTime is the longest that an answer is taken to be on its way, and so the most that
	// a reader is delayed if it was not.
	crossingTime = time.Second
	// enoughCapacity is how many packets a cache must hold to keep each for that long.
	enoughCapacity = 1 << 15
	// cacheInfoAge is how soon a forwarder that is in use is asked about its cache again.
	cacheInfoAge = 10 * time.Second
)

// The types and the flags of NFD's CsInfo, and the selector that is no part of a command.
const (
	typeCanBePrefix = 33
	typeFlags       = 108
	typeCacheInfo   = 128
	typeCapacity    = 131

	admitsAndServes = 3
)

func cacheInfoName() icn.Name { return components("localhost", "nfd", "cs", "info") }

// repeats knows the Interests of one connection that need no answer.
type repeats struct {
	reliable bool
	caches   bool      // as the forwarder last said
	askedAt  time.Time // about that

	seed  maphash.Seed
	began time.Time
	// recent holds most of the Interests that were last taken. Each overwrites whichever had its place.
	recent [1 << 14]struct {
		key   uint64
		until time.Duration // after began
	}
}

func newRepeats(reliable bool, now time.Time) *repeats {
	return &repeats{reliable: reliable, seed: maphash.MakeSeed(), began: now}
}

// isRepeat reports whether an Interest can do with the answer to an earlier one. If not, it
// records that this one will be answered.
func (r *repeats) isRepeat(p face.Packet, now time.Time) bool {
	// An answer with a PIT token, as ndnd sends, is for that Interest alone.
	if !r.reliable || !r.caches || len(p.Token) > 0 {
		return false
	}
	_, body, _, _ := format.Next(p.Bytes)
	if field(body, typeMustBeFresh) != nil || field(body, typeCanBePrefix) != nil {
		return false // the cache may pass it on though it has the answer
	}
	key, elapsed := maphash.Bytes(r.seed, field(body, typeName)), now.Sub(r.began)
	slot := &r.recent[key%uint64(len(r.recent))]
	if slot.key == key && elapsed < slot.until {
		return true
	}
	slot.key, slot.until = key, elapsed+crossingTime
	return false
}

// forgetRefused lets the Interests that have been sent back come again, as no cache keeps that.
func (r *repeats) forgetRefused(replies []face.Packet) {
	for _, p := range replies {
		if p.Refused != 0 {
			r.recent[maphash.Bytes(r.seed, nameOf(p.Bytes))%uint64(len(r.recent))].until = 0
		}
	}
}

// appendQuestion appends an Interest that asks the forwarder about its cache, if that is due.
func (r *repeats) appendQuestion(packets []face.Packet, now time.Time) []face.Packet {
	if !r.reliable || now.Sub(r.askedAt) < cacheInfoAge {
		return packets
	}
	r.askedAt = now
	in := icn.Interest{Name: cacheInfoName(), CanBePrefix: true, MustBeFresh: true, Nonce: rand.Uint32(), Lifetime: commandLifetime}
	return append(packets, face.Packet{Bytes: icn.NDN.AppendInterest(nil, &in)})
}

// hear takes the answer to that question, and ignores any other packet.
func (r *repeats) hear(p face.Packet) {
	var d icn.Data
	if icn.NDN.ParseData(p.Bytes, &d) != nil || !d.Name.HasPrefix(cacheInfoName()) {
		return
	}
	info := field(d.Payload, typeCacheInfo)
	capacity, _ := format.Uint(field(info, typeCapacity))
	flags, _ := format.Uint(field(info, typeFlags))
	r.caches = capacity >= enoughCapacity && flags&admitsAndServes == admitsAndServes
}
