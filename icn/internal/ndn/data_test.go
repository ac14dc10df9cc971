package ndn

import (
	"crypto/sha256"
	"slices"
	"testing"
	"time"

	"github.com/flic-icn/flic/internal/wire"
)

// The fields of a Data packet, as the packet format's specification spells them.
const (
	nameField     = "\x07\x03\x08\x01a"
	metaField     = "\x14\x09" + "\x19\x02\x03\xe8" + "\x1a\x03\x32\x01\x05"
	contentField  = "\x15\x02hi"
	checksumField = "\x16\x03\x1b\x01\x00"
)

func dataPacket(signed string) []byte {
	sum := sha256.Sum256([]byte(signed))
	return slices.Concat([]byte{6, byte(len(signed) + 34)}, []byte(signed), []byte{0x17, 32}, sum[:])
}

func TestDataIsWrittenAsSpecified(t *testing.T) {
	d := wire.Data{
		Name: wire.Name(nameField[2:]), Payload: []byte("hi"), Freshness: time.Second, Last: wire.Some(5),
		Signature: wire.Signature{Algorithm: wire.Checksum},
	}
	want := dataPacket(nameField + metaField + contentField + checksumField)
	if got, err := Wire.AppendData(nil, &d, nil); !slices.Equal(got, want) {
		t.Errorf("got  %x, %v\nwant %x", got, err, want)
	}
}

func TestOnlyNonCriticalFieldsAreSkipped(t *testing.T) {
	for unknown, readable := range map[string]bool{"": true, "\xf0\x01x": true, "\xf1\x01x": false, "\x1e\x01x": false} {
		var d wire.Data
		err := Wire.ParseData(dataPacket(nameField+metaField+unknown+contentField+checksumField), &d)
		if (err == nil) != readable || readable && (string(d.Payload) != "hi" || d.Last != wire.Some(5) || d.Freshness != time.Second) {
			t.Errorf("with %x: got %+v, %v", unknown, d, err)
		}
	}
}
