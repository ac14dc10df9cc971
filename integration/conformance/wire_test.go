package conformance

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509"
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"time"
)

// RFC 8609, section 4.
const (
	ptInterest, ptContent, ptReturn = 0, 1, 2

	hopLifetime, hopCacheTime = 1, 2

	tInterest, tObject, tValidationAlg, tValidationPayload = 1, 2, 3, 4

	tName, tPayload, tKeyIDRestr, tHashRestr, tPayloadType, tExpiry = 0, 1, 2, 3, 5, 6

	tNameSegment     = 1
	tCRC32C, tRSA    = 2, 5
	tKeyID, tSigTime = 9, 0xF
	tPublicKey       = 0xB
	tKeyLink         = 0xE
	tSHA256, tSHA512 = 1, 2

	tPad, tOrg, tExperiment = 0xFFE, 0xFFF, 0x1F7E

	returnNoRoute = 1
)

// FLIC-07, IANA considerations. The tables give no type for a Locator, nor for
// NcId and Locators in GroupData: those are the authors' implementation's.
const (
	payloadManifest = 3
	tManifest       = 0
	tNode           = 1

	tNodeData, tHashGroup, tSubtreeSize, tSubtreeDigest, tNcDef, tNcID = 0, 1, 2, 3, 4, 5
	tLocators, tPtrs, tAnnotatedPtrs, tPtrBlock, tPtr, tGroupData      = 6, 7, 8, 9, 0xA, 0xB

	tHashSchema, tPrefixSchema, tSegmentedSchema = 0x10, 0x11, 0x12

	tProtocolFlags, tSuffixType, tLink      = 1, 2, 0xD
	tLeafSize, tLeafDigest, tStartSegmentID = 0, 1, 4
	tAnnSize, tAnnSegmentID                 = 0, 1
)

// The fields of an encrypted manifest.
const (
	tSecurityCtx, tEncryptedNode, tRSAOAEPCtx = 0, 2, 1
	tKeyNum, tNonce, tWrappedKey, tKDFData    = 0, 1, 4, 5
)

// The draft gives these schemas no type; docs/conformance.md does.
const tInterestDerived, tDataDerived = 0x1F10, 0x1F11

// A chunking is the types of the chunk name segment and of EndChunkNumber.
type chunking struct{ chunk, end uint16 }

func chunkings() map[string]chunking {
	return map[string]chunking{"standard": {5, 7}, "chunking-02": {0x10, 0xC}, "cefore": {5, 8}}
}

func tlv(typ uint16, parts ...[]byte) []byte {
	value := slices.Concat(parts...)
	return slices.Concat(be16(int(typ)), be16(len(value)), value)
}

func cat(parts ...[]byte) []byte { return slices.Concat(parts...) }

func be16(n int) []byte { return binary.BigEndian.AppendUint16(nil, uint16(n)) }

// num is an integer with no leading zeros.
func num(typ uint16, n uint64) []byte {
	b := binary.BigEndian.AppendUint64(nil, n)
	return tlv(typ, bytes.TrimLeft(b[:7], "\x00"), b[7:])
}

func stamp(typ uint16, at time.Time) []byte {
	return tlv(typ, binary.BigEndian.AppendUint64(nil, uint64(at.UnixMilli())))
}

func integer(b []byte) (n uint64) {
	for _, c := range b {
		n = n<<8 | uint64(c)
	}
	return n
}

// path returns the value of the Name TLV for "/a/b".
func path(p string) (name []byte) {
	for segment := range strings.SplitSeq(p[1:], "/") {
		name = append(name, tlv(tNameSegment, []byte(segment))...)
	}
	return name
}

// digest returns a hash in the hash format.
func digest(typ uint16, b []byte) []byte {
	if typ == tSHA512 {
		sum := sha512.Sum512(b)
		return tlv(typ, sum[:])
	}
	sum := sha256.Sum256(b)
	return tlv(typ, sum[:])
}

// hashes reports whether h, in the hash format, is all or the start of b's hash.
func hashes(h, b []byte) bool {
	return len(h) >= 4+32 && bytes.HasPrefix(digest(binary.BigEndian.Uint16(h), b)[4:], h[4:])
}

// body is what a ContentObjectHash covers.
func body(packet []byte) []byte { return packet[packet[7]:] }

func frame(packetType byte, headers []byte, message ...[]byte) []byte {
	rest := slices.Concat(headers, slices.Concat(message...))
	var hopLimit byte
	if packetType == ptInterest {
		hopLimit = 32
	}
	return slices.Concat([]byte{1, packetType}, be16(8+len(rest)), []byte{hopLimit, 0, 0, byte(8 + len(headers))}, rest)
}

func interest(name []byte, restrictions ...[]byte) []byte {
	return frame(ptInterest, nil, tlv(tInterest, tlv(tName, name), slices.Concat(restrictions...)))
}

type field struct {
	typ        uint16
	value, raw []byte
}

type fields []field

// split returns nil unless b is whole TLVs.
func split(b []byte) (fs fields) {
	for len(b) > 0 {
		if len(b) < 4 || len(b) < 4+int(integer(b[2:4])) {
			return nil
		}
		n := 4 + int(integer(b[2:4]))
		fs = append(fs, field{uint16(integer(b[:2])), b[4:n:n], b[:n:n]})
		b = b[n:]
	}
	return fs
}

func (fs fields) all(typ uint16) fields {
	return slices.DeleteFunc(slices.Clone(fs), func(f field) bool { return f.typ != typ })
}

// get returns the value of the first field of a type, or nil.
func (fs fields) get(typ uint16) []byte {
	if found := fs.all(typ); len(found) > 0 {
		return found[0].value
	}
	return nil
}

func (fs fields) in(typ uint16) fields { return split(fs.get(typ)) }

// A packet is any CCNx packet, taken apart.
type packet struct {
	raw                   []byte
	headers, top, message fields
}

func parse(raw []byte) (p packet, ok bool) {
	if len(raw) < 8 || raw[0] != 1 || int(integer(raw[2:4])) != len(raw) || raw[7] < 8 || int(raw[7]) > len(raw) {
		return p, false
	}
	p = packet{raw: raw, headers: split(raw[8:raw[7]]), top: split(body(raw))}
	if len(p.top) == 0 {
		return p, false
	}
	p.message = split(p.top[0].value)
	return p, true
}

// verify checks an RSA signature, which covers the message and ValidationAlg.
func (p packet) verify(tb testing.TB, key *rsa.PublicKey) {
	tb.Helper()
	if len(p.top) != 3 || p.top[1].typ != tValidationAlg || p.top[2].typ != tValidationPayload {
		tb.Fatalf("no validation section in %x", p.raw)
	}
	if got := p.top.in(tValidationAlg).in(tRSA).get(tKeyID); !bytes.Equal(got, keyID(tb, key)) {
		tb.Fatalf("the RSA-SHA256 KeyId is %x", got)
	}
	sum := sha256.Sum256(slices.Concat(p.top[0].raw, p.top[1].raw))
	if err := rsa.VerifyPKCS1v15(key, crypto.SHA256, sum[:], p.top[2].value); err != nil {
		tb.Fatal(err)
	}
}

func spki(tb testing.TB, key *rsa.PublicKey) []byte {
	tb.Helper()
	der, err := x509.MarshalPKIXPublicKey(key)
	if err != nil {
		tb.Fatal(err)
	}
	return der
}

func keyID(tb testing.TB, key *rsa.PublicKey) []byte { return digest(tSHA256, spki(tb, key)) }
