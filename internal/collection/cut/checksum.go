package cut

import (
	"bytes"
	"crypto/sha256"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/sha256x2"
)

// fillChecksums computes the checksums that the encoder has left blank, two at a time.
func (s *Stream) fillChecksums(b *batch) {
	if s.Wire.Profile().Unsigned != icn.Checksum {
		return
	}
	var blank [sha256.Size]byte
	var d icn.Data
	var odd icn.Signature // which waits for another
	for i := range b.ends {
		err := s.Wire.ParseData(b.packet(i), &d)
		next := &d.Signature
		switch {
		case err != nil || next.Algorithm != icn.Checksum || !bytes.Equal(next.Value, blank[:]):
		case odd.Value == nil:
			odd = *next
		default:
			first, second := sha256x2.SumTwo(odd.Signed, next.Signed)
			copy(odd.Value, first[:])
			copy(next.Value, second[:])
			odd.Value = nil
		}
	}
	if odd.Value != nil {
		sum := sha256.Sum256(odd.Signed)
		copy(odd.Value, sum[:])
	}
}
