// Package face moves NDN and CCNx packets between two peers, in batches.
//
// A [Face] leads to one peer, and [Dial] opens one. [Listen] binds an address
// at which a [Handler] answers any number of peers. Both take a URI:
//
//	udp://HOST:PORT[?mtu=N]
//	tcp://HOST:PORT
//	unix:///PATH
//	quic://HOST:PORT[?pin=sha256:HEX][&alt=IP]...
//	https://HOST:PORT/ndn[?pin=sha256:HEX]    (WebTransport)
//
// A face does the link layer's work: framing, NDNLPv2 fragments and headers, and
// CCNx InterestReturn. Over UDP it also finds a size of datagram that fits the
// path, and proves its address to a listener, which would otherwise limit its
// rate. It neither retransmits nor looks inside a packet: package icn encodes
// packets, and package fetch keeps a window of Interests on a face.
//
// Each transport has a package under internal. The types that they share are declared
// there too, with their whole contracts: see
// [github.com/flic-icn/flic/face/internal/traffic] and
// [github.com/flic-icn/flic/face/internal/serving].
package face
