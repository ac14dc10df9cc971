package ccnx_test

import (
	"bytes"
	"testing"

	"github.com/flic-icn/flic/icn/internal/ccnx"
	"github.com/flic-icn/flic/internal/wire"
)

func TestEndChunkOfEachDialect(t *testing.T) {
	const payload = "\x00\x01\x00\x01x"
	for w, want := range map[wire.Wire]string{
		ccnx.Standard:   "\x00\x07\x00\x01\x09" + payload,
		ccnx.Chunking02: "\x00\x0c\x00\x01\x09" + payload,
		ccnx.Cefore:     "\x00\x08\x00\x01\x09" + payload,
		ccnx.Ccnpy:      payload + "\x00\x07\x00\x01\x09",
	} {
		packet, err := w.AppendData(nil, &wire.Data{Payload: []byte("x"), Last: wire.Some(9)}, nil)
		if err != nil || !bytes.HasSuffix(packet, []byte(want)) {
			t.Errorf("%s wrote %x, %v; want it to end in %x", w.Profile().Dialect, packet, err, want)
		}
	}
}

// Cefore 0.12 gives type 7 to CurrentVersion, 8 to EndChunkNumber and 9 to ChunkSize.
func TestFieldsOfLaterDrafts(t *testing.T) {
	const link = "\x00\x07\x00\x0e" + "\x00\x00\x00\x0a" + "\x00\x01\x00\x01a" + "\x00\x04\x00\x01\x03"
	const seven, eight, chunkSize = "\x00\x07\x00\x01\x03", "\x00\x08\x00\x01\x09", "\x00\x09\x00\x02\x04\x00"
	for fields, want := range map[string]wire.Number{
		link: {}, link + eight: wire.Some(9), eight + link: wire.Some(9), eight + chunkSize: wire.Some(9),
		seven: wire.Some(3), seven + eight: wire.Some(9), eight + seven: wire.Some(9),
	} {
		packet := append([]byte{1, 1, 0, byte(12 + len(fields)), 0, 0, 0, 8, 0, 2, 0, byte(len(fields))}, fields...)
		var d wire.Data
		if err := ccnx.Standard.ParseData(packet, &d); err != nil || d.Last != want {
			t.Errorf("%x gives the end %v and %v, want %v", fields, d.Last, err, want)
		}
	}
}
