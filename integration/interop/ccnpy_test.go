package interop

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/integration/internal/rig"
)

// These are the habits that running ccnpy has shown: it writes no number in
// five to seven bytes, and may ask for a manifest by the wrong one.
func TestCcnpyManifestIDs(t *testing.T) {
	t.Parallel()
	h, w := rig.NewHost(t), icn.Ccnpy
	p := w.Profile()
	h.Publish("store", "ccnx:/a", h.Random(100_000), "--dialect", "ccnpy", "--naming", "segmented")
	h.Must("flicd", "export", "ccnx:/a", "packets", "--store", "store")
	f, err := face.Dial(t.Context(), h.Serve("store", "--listen", "tcp://127.0.0.1:0").URIs[0], face.DialOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = f.Close() }()
	serves := func(name icn.Name, packet []byte) bool {
		interest := w.AppendInterest(nil, &icn.Interest{Name: name, Digest: icn.DigestOf(icn.Hash(w, packet))})
		if err := f.Send([]face.Packet{{Bytes: interest}}); err != nil {
			t.Fatal(err)
		}
		replies, err := f.Receive()
		if err != nil {
			t.Fatal(err)
		}
		return bytes.Equal(w.Hashed(replies[0].Bytes), w.Hashed(packet))
	}

	files, err := os.ReadDir(h.Path("packets"))
	if err != nil {
		t.Fatal(err)
	}
	manifests := 0
	for _, file := range files {
		packet := h.Read(filepath.Join("packets", file.Name()))
		var d icn.Data
		if err := w.ParseData(packet, &d); err != nil {
			t.Fatal(err)
		}
		parent, last := p.Split(d.Name)
		if last.Type == p.GenericType { // the root
			continue
		}
		if n := len(last.Value); n > 4 && n < 8 {
			t.Errorf("%s ends in a number of %d bytes", w.FormatName(d.Name), n)
		}
		isManifest := d.Type == icn.Manifest
		if isManifest {
			manifests++
		}
		if got := serves(p.Numbered(parent, last.Type, 999), packet); got != isManifest {
			t.Errorf("%s served under another number: %t", w.FormatName(d.Name), got)
		}
		if serves(p.Numbered(d.Name, last.Type, 0), packet) {
			t.Errorf("%s is served under another prefix", w.FormatName(d.Name))
		}
	}
	if manifests < 3 {
		t.Errorf("only %d manifests, so the tree has one level", manifests)
	}
}
