package ccnx_test

import (
	"bytes"
	"testing"

	"github.com/flic-icn/flic/icn/internal/ccnx"
	"github.com/flic-icn/flic/icn/wire"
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
