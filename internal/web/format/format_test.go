package format

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
)

func sampleHead() *Head {
	return &Head{
		Name:        "ndn:/a",
		Versions:    []Version{{Stamp: 7, Root: []byte("root"), Keys: [][]byte{[]byte("key")}, Sections: []uint32{1, 300}}},
		Bundles:     []Bundle{{Hash: flic.Hash{1}, Size: 200, Sections: []Section{{300, 10}, {1, 90}}}},
		NextSection: 301,
		Dependents:  []string{HeadPath(icn.NDN, icn.Name("\x08\x01b"))},
	}
}

func TestHeadRoundTrip(t *testing.T) {
	got, err := ParseHead(sampleHead().Marshal())
	if err != nil || !reflect.DeepEqual(got, sampleHead()) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestBadHeads(t *testing.T) {
	changed := func(change func(*Head)) []byte {
		h := sampleHead()
		change(h)
		return h.Marshal()
	}
	good := sampleHead().Marshal()
	for name, c := range map[string]struct {
		file []byte
		want string
	}{
		"a page":          {[]byte("<html>"), ErrNotHead.Error()},
		"cut":             {good[:len(good)-1], "cut short"},
		"newer":           {appendSum([]byte(headMagic+"\x02"), 0), "upgrade"},
		"no version":      {changed(func(h *Head) { h.Versions = nil }), "malformed"},
		"huge bundle":     {changed(func(h *Head) { h.Bundles[0].Size = MaxBundle + 1 }), "malformed"},
		"section too big": {changed(func(h *Head) { h.Bundles[0].Sections[0].Size = 111 }), "malformed"},
		"outside path":    {changed(func(h *Head) { h.Dependents[0] = "../../" + h.Dependents[0] }), "malformed"},
	} {
		if _, err := ParseHead(c.file); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func FuzzParseHead(f *testing.F) {
	body, _ := cutSum(sampleHead().Marshal())
	f.Add(body)
	f.Fuzz(func(t *testing.T, body []byte) {
		h, err := ParseHead(appendSum(bytes.Clone(body), 0))
		if err != nil {
			return
		}
		again, err := ParseHead(h.Marshal())
		if err != nil || !reflect.DeepEqual(h, again) {
			t.Errorf("%+v came back as %+v, %v", h, again, err)
		}
	})
}

func TestManifestRecordRoundTrip(t *testing.T) {
	children := []Location{{3, 0, 1400, false}, {3, 1400, 1400, false}, {9, 70, 50, true}, {3, 0, 1400, false}}
	got, packet, err := ParseManifestRecord(AppendManifestRecord(nil, children, []byte("packet")))
	if err != nil || !slices.Equal(got, children) || string(packet) != "packet" {
		t.Errorf("got %v, %q, %v", got, packet, err)
	}
}

func FuzzParseManifestRecord(f *testing.F) {
	f.Add(AppendManifestRecord(nil, []Location{{3, 0, 1400, false}, {3, 1400, 9, true}}, []byte("packet")))
	f.Fuzz(func(t *testing.T, record []byte) {
		children, packet, err := ParseManifestRecord(record)
		if err != nil {
			return
		}
		for _, c := range children {
			if c.Offset < 0 || c.Length <= 0 || c.Length > MaxRecord {
				t.Fatalf("%+v is out of bounds", c)
			}
		}
		again, samePacket, err := ParseManifestRecord(AppendManifestRecord(nil, children, packet))
		if err != nil || !slices.Equal(children, again) || !bytes.Equal(packet, samePacket) {
			t.Errorf("%v came back as %v, %v", children, again, err)
		}
	})
}

func sampleContents() Contents {
	return Contents{{Key{1}, Location{300, 0, 10, false}}, {Key{2}, Location{1, 0, 50, false}}, {Key{3}, Location{1, 50, 40, false}}}
}

func TestContentsRoundTrip(t *testing.T) {
	b, end := &sampleHead().Bundles[0], AppendContents(nil, sampleContents())
	got, err := ParseContents(b, end)
	if err != nil || !slices.Equal(got, sampleContents()) {
		t.Errorf("got %v, %v", got, err)
	}
	if _, err := ParseContents(b, AppendContents(nil, sampleContents()[:2])); !errors.Is(err, errMalformed) {
		t.Errorf("contents that end early: %v", err)
	}
	end[0]++
	if _, err := ParseContents(b, end); err == nil {
		t.Error("damage went unnoticed")
	}
}

func FuzzParseContents(f *testing.F) {
	body, _ := cutSum(AppendContents(nil, sampleContents()))
	f.Add(body)
	b := &sampleHead().Bundles[0]
	f.Fuzz(func(t *testing.T, body []byte) {
		contents, err := ParseContents(b, appendSum(bytes.Clone(body), 0))
		var size int64
		for _, e := range contents {
			size += int64(e.Location.Length)
		}
		if err == nil && size != b.RecordsSize() {
			t.Errorf("the records have %d bytes, and the sections %d", size, b.RecordsSize())
		}
	})
}
