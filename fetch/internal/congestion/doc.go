// Package congestion decides how many Interests may be outstanding on a path
// and how fast they leave. Like BBR it keeps a model of the path, its delivery
// rate and its delay when empty, and does not take loss alone for congestion.
//
// It is pure logic: times are durations since any fixed moment, and amounts are
// packets.
//
// # The model
//
// The rate is the best delivery rate of the last ten round trips; a round that ran
// short of requests cannot lower it. The delay is the least mean RTT of the last
// 10 s: a mean, so that a few answers from a nearby cache do not set it. The window
// is twice their product, and two batches of answers more.
//
// Interests leave at the rate, divided by the share that random loss leaves, times
// the gain of a phase:
//
//   - Starting lasts until the rate stops growing, a long queue stands for two
//     rounds, or the path overflows.
//   - Draining lasts until what is in flight fits the path.
//   - Cruising probes for more, yields, and then holds for six round trips. It ends
//     when the delay is 10 s old, or rounds take four times as long as it explains.
//   - Measuring halves what is in flight until the delay has been seen again.
//
// They leave a millisecond's worth at a time, or more on a host that keeps waking late.
//
// # Loss
//
// An NDN packet crosses UDP in six fragments, so 1% loss each way costs 7% of the
// packets on an idle path. Loss is therefore counted separately for times with and
// without a queue. A ceiling on the window falls, at most once a round trip, when:
//
//   - loss beside a queue is three standard deviations above loss without one;
//   - over 1% of datagrams are lost while every RTT of a round is a quarter above the least
//     of late. That is another flow's queue, which may have passed for the path's delay;
//   - an answer bears a congestion mark, or a refusal gives congestion as its reason;
//   - over 2% of a window is lost on a short path, where socket buffers overflow too
//     briefly to show as delay.
//
// It falls by an eighth, or by up to three tenths where that only shortens a queue. After three
// calm rounds it rises again.
//
// While a queue half as long as the path stands, the window follows the latest rate
// and adds at most 100 ms to the delay. If that rate falls for six rounds on end, another
// flow is filling the queue. Its queue is then counted as delay, so that the window keeps
// its share until there is loss.
//
// Short paths are not paced. There the window is at most 3 MiB, and a wide one is refilled
// by halves. Nor are streams paced, whose transport controls congestion: the window is
// then only a bound, which falls when a forwarder behind the face marks or drops.
//
// # Spacing
//
// No window can get a packet through a queue that is shorter than its fragments. When over an
// eighth of the packets break on a slow path, or are lost under the smallest window, a [Spacer]
// has the source send datagrams evenly, a little below the best rate at which they have lately
// arrived, and now and then at half as much again.
// While the source does so, Interests are not paced and loss lowers no ceiling.
package congestion
