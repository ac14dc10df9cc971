package frame

import (
	"encoding/binary"
	"math"

	"github.com/flic-icn/flic/face/internal/traffic"
	"github.com/flic-icn/flic/internal/tlv"
)

// Our own NDNLPv2 fields. Their numbers tell other peers to ignore them.
const (
	lpSpacing  = 932
	lpReturned = 936
	lpPadding  = 940
	lpProbe    = 944
	lpRate     = 948
	lpProof    = 952
	lpMTU      = 956
)

// ccnxExtension is the hop-by-hop header in which a CCNx Interest carries those
// fields. Its type is one of RFC 8609's experimental ones, which others skip.
const ccnxExtension = 0x1F1C

// AskForProof stands in for a proof that the sender does not have yet.
const AskForProof = 1

// An Extension is what the two ends of a datagram face tell each other, if both are
// ours. The dialling end writes it on Interests. The listening end writes it in
// idle packets, and only to a peer that has written one. Zero fields are left out.
type Extension struct {
	// Spacing asks for datagrams to leave evenly, at so many bytes a second.
	// In an idle packet it says that they do.
	Spacing uint64
	// Probe asks for an idle packet of this size, to see whether it arrives.
	Probe uint64
	// Rate says that replies were dropped for exceeding so many bytes a second.
	Rate uint64
	// Proof is what the listener has sent to the dialler's address.
	Proof uint64
	// MTU is the largest datagram in which the dialler wants its answer.
	MTU uint64
}

// append appends the fields, in the ascending order that NDNLPv2 demands.
func (x *Extension) append(dst []byte) []byte {
	for _, f := range [...]struct{ typ, value uint64 }{
		{lpSpacing, x.Spacing}, {lpProbe, x.Probe}, {lpRate, x.Rate}, {lpProof, x.Proof}, {lpMTU, x.MTU},
	} {
		if f.value != 0 {
			dst = tlv.Variable.AppendUint(dst, f.typ, f.value)
		}
	}
	return dst
}

// set takes in a field, if it is one of ours. Someone else may use the same
// number, so a strange value is no error.
func (x *Extension) set(typ uint64, value []byte) {
	n, _ := tlv.Variable.Uint(value)
	isSize := n >= MinMTU && n <= MaxMTU
	switch {
	case typ == lpSpacing && n <= math.MaxInt32:
		x.Spacing = n
	case typ == lpProbe && isSize:
		x.Probe = n
	case typ == lpRate:
		x.Rate = n
	case typ == lpProof:
		x.Proof = n
	case typ == lpMTU && isSize:
		x.MTU = n
	}
}

// merge takes in a later extension.
func (x *Extension) merge(later *Extension) {
	x.Probe, x.Rate = max(x.Probe, later.Probe), max(x.Rate, later.Rate)
	if later.Spacing != 0 {
		x.Spacing = later.Spacing
	}
	if later.Proof != 0 {
		x.Proof = later.Proof
	}
	if later.MTU != 0 && (x.MTU == 0 || later.MTU < x.MTU) {
		x.MTU = later.MTU
	}
}

// AppendIdle appends an idle packet that carries x.
func (x *Extension) AppendIdle(dst []byte) []byte {
	dst, mark := tlv.Variable.Begin(dst, lpPacket)
	return tlv.Variable.End(x.append(dst), mark)
}

// AppendChallenge appends an idle packet that returns an Interest to its sender, to be
// sent again with a proof. So neither end has to remember the Interest meanwhile.
func AppendChallenge(dst []byte, interest *traffic.Packet, proof uint64) []byte {
	dst, mark := tlv.Variable.Begin(dst, lpPacket)
	dst = appendFields(dst, &traffic.Packet{Token: interest.Token})
	dst = tlv.Variable.Append(dst, lpReturned, interest.Bytes)
	return tlv.Variable.End(tlv.Variable.AppendUint(dst, lpProof, proof), mark)
}

// MinPadded is the least size at which both lengths in AppendPadded take three bytes.
const MinPadded = 263

// AppendPadded appends an idle packet of the given size, which is at least MinPadded.
func AppendPadded(dst []byte, size int) []byte {
	dst = tlv.Variable.AppendHeader(dst, lpPacket, size-4)
	return tlv.Variable.Append(dst, lpPadding, make([]byte, size-10))
}

// extendCCNx appends the fixed header of a CCNx Interest, and after it a header
// that holds the fields. It returns the rest of the Interest too.
//
// The fields follow a copy of the HopLimit. A forwarder that passes them on
// lowers only the original, and so is not taken for one that understands them.
func extendCCNx(dst, interest, fields []byte) (out, rest []byte) {
	extra := tlv.Fixed.Size(ccnxExtension, 1+len(fields))
	if int(interest[ccnxHeadersAt])+extra > 0xFF || len(interest)+extra > 0xFFFF {
		return dst, interest
	}
	start := len(dst)
	dst = tlv.Fixed.AppendHeader(append(dst, interest[:ccnxHeader]...), ccnxExtension, 1+len(fields))
	growCCNx(dst[start:], extra)
	return append(append(dst, interest[ccnxHopLimitAt]), fields...), interest[ccnxHeader:]
}

// cutCCNx undoes extendCCNx in place, and returns the Interest as it was.
func (x *Extension) cutCCNx(b []byte) []byte {
	end := int(b[ccnxHeadersAt])
	if end <= ccnxHeader || end > len(b) {
		return b
	}
	typ, value, _, err := tlv.Fixed.Next(b[ccnxHeader:end])
	if err != nil || typ != ccnxExtension || len(value) == 0 {
		return b
	}
	forwarded := value[0] != b[ccnxHopLimitAt]
	for fields := value[1:]; len(fields) > 0 && !forwarded; {
		typ, field, rest, _ := tlv.Variable.Next(fields) // an error leaves no rest
		x.set(typ, field)
		fields = rest
	}
	extra := tlv.Fixed.Size(ccnxExtension, len(value))
	growCCNx(b, -extra)
	copy(b[extra:], b[:ccnxHeader])
	return b[extra:]
}

// growCCNx corrects a fixed header for n more bytes of hop-by-hop headers.
func growCCNx(header []byte, n int) {
	binary.BigEndian.PutUint16(header[2:], binary.BigEndian.Uint16(header[2:])+uint16(n))
	header[ccnxHeadersAt] += byte(n)
}
