// Package ring keeps packets in one file of a fixed size, in which the newest overwrite
// the oldest. It is a consumer.Shelf, and is for Linux.
//
// Its reader checks every packet against a hash, so the ring need not be right. That is why
// several processes can use one file without a lock, and why nothing is ever synced or
// repaired: a race, a crash or damage at worst loses packets.
//
// The file begins with an index, which each process maps. The packets follow, back to back.
//
//	index:   head, padded to the size of a bucket; buckets
//	head:    the count of all the bytes that were ever put (8 bytes)
//	bucket:  16 slots
//	slot:    position(8) check(4) length(4)
//
// A packet's position is what the head was when it was put. Its key chooses a bucket, and
// gives the check that tells it from the others there. Numbers are in the machine's own order.
package ring

// MinSize is the size of the smallest ring.
const MinSize = 1 << 20
