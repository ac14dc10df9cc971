package cut

import (
	"bytes"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/chunker"
)

func TestBlankChecksumsAreFilled(t *testing.T) {
	encode := func(dst []byte, b *Block, blank bool) ([]byte, error) {
		name := icn.NDN.Profile().Numbered(nil, icn.NDN.Profile().SegmentType, b.Number)
		return icn.NDN.AppendData(dst, &icn.Data{Name: name, Payload: b.Data, Signature: icn.Signature{Algorithm: icn.Checksum, Blank: blank}}, nil)
	}
	for _, size := range []int{0, 1000, 1001, 3000, 700_001} {
		s := Stream{
			Cutter: chunker.Fixed(1000), Wire: icn.NDN,
			NewEncoder: func() func([]byte, *Block) ([]byte, error) {
				return func(dst []byte, b *Block) ([]byte, error) { return encode(dst, b, b.MayLeaveBlank && b.Number%7 != 6) }
			},
			Emit: func(b *Block, packet []byte, hash flic.Hash) error {
				want, err := encode(nil, b, false)
				if !bytes.Equal(packet, want) || hash != icn.Hash(icn.NDN, want) {
					t.Errorf("packet %d of %d bytes differs from one that is encoded whole", b.Number, size)
				}
				return err
			},
		}
		if err := s.Run(t.Context(), bytes.NewReader(make([]byte, size))); err != nil {
			t.Fatal(err)
		}
	}
}
