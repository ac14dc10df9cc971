package udp

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"net/netip"
	"time"
)

// proofPeriod is how often the proof of an address changes. The one before is
// still accepted, so a peer that has left an address can use it for twice as long.
const proofPeriod = time.Minute

// A prover makes the proofs of addresses: numbers that only one who receives
// what is sent to an address can know, like QUIC's Retry tokens. It keeps
// nothing for a peer. The port plays no part, so a NAT may change it.
type prover struct {
	mac hash.Hash
	buf [sha256.Size]byte
}

func newProver(secret []byte) *prover { return &prover{mac: hmac.New(sha256.New, secret)} }

// check returns the proof that source should be using, and whether the one that
// it gave will do.
func (p *prover) check(source netip.Addr, given uint64, now time.Time) (current uint64, ok bool) {
	current = p.proof(source, now)
	return current, given == current || given == p.proof(source, now.Add(-proofPeriod))
}

func (p *prover) proof(source netip.Addr, now time.Time) uint64 {
	address := source.As16()
	p.mac.Reset()
	p.mac.Write(binary.BigEndian.AppendUint64(append(p.buf[:0], address[:]...), uint64(now.Truncate(proofPeriod).Unix())))
	// The top bit keeps it apart from frame.AskForProof, and every proof at one length.
	return binary.BigEndian.Uint64(p.mac.Sum(p.buf[:0])) | 1<<63
}
