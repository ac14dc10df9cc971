package core

import (
	"bytes"
	"testing"

	"github.com/flic-icn/flic/store/internal/backend"
)

func TestDamagedFormatFile(t *testing.T) {
	good := FormatText(Format)
	for bit := range 8 * len(good) {
		bad := bytes.Clone(good)
		bad[bit/8] ^= 1 << (bit % 8)
		if version, err := parseFormat(bad); err == nil && version != Format || err != nil && (!backend.Damaged(err) || bad[bit/8] < '2' || bad[bit/8] > '9') {
			t.Errorf("%q keeps Verify from running: %v", bad, err)
		}
	}
}

func FuzzText(f *testing.F) {
	f.Add(FormatText(1))
	f.Fuzz(func(t *testing.T, b []byte) {
		_, _ = parseFormat(b)
		if text, ok := unsealText(sealText(b)); !ok || !bytes.Equal(text, b) {
			t.Errorf("%q does not survive a round trip", b)
		}
	})
}
