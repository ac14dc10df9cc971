package naming

import (
	"errors"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

func parse(t *testing.T, uri string) (icn.Wire, icn.Name) {
	t.Helper()
	w, name, err := icn.ParseName(uri)
	if err != nil {
		t.Fatal(err)
	}
	return w, name
}

// These names are in stored packets, so they cannot change.
func TestNames(t *testing.T) {
	for uri, want := range map[string][]string{
		"ndn:/a":  {"/32=flic", "/32=flic/v=7", "/32=data", "/v=7", "/32=node", "/32=node/v=7", "/32=members"},
		"ccnx:/a": {"", "", "/App:0=data", "/App:1=%07", "/App:0=node", "/App:0=node/App:1=%07", "/App:0=members"},
	} {
		w, name := parse(t, uri)
		p := w.Profile()
		for i, got := range []icn.Name{
			Newest(p, name), Root(p, name, 7),
			Data(p, manifest.Prefix, name, 7).Name, Data(p, manifest.Segmented, name, 7).Name,
			Manifests(p, manifest.Prefix, name, 7).Name, Manifests(p, manifest.Segmented, name, 7).Name,
			Roster(p, name),
		} {
			if _, want := parse(t, uri+want[i]); !got.Equal(want) {
				t.Errorf("got %s, want %s", w.FormatName(got), w.FormatName(want))
			}
		}
		if len(Data(p, manifest.Hash, name, 7).Name)+len(Manifests(p, manifest.Hash, name, 7).Name) > 0 {
			t.Error("hash naming gives names")
		}
	}
}

func TestSplittingUndoesNaming(t *testing.T) {
	for _, uri := range []string{"ndn:/a/b", "ndn:/a/v=3", "ccnx:/a/b"} {
		w, name := parse(t, uri)
		p := w.Profile()
		if got, version := SplitRoot(p, Root(p, name, 7)); !got.Equal(name) || version.Set != p.Discovery || version.Set && version.Value != 7 {
			t.Errorf("%s: the root splits into %s and %v", uri, w.FormatName(got), version)
		}
		for _, whole := range []icn.Name{name, Newest(p, name)} {
			if got, version := SplitRoot(p, whole); !got.Equal(name) || version.Set {
				t.Errorf("%s splits into %s and %v", w.FormatName(whole), w.FormatName(got), version)
			}
		}
		for _, want := range []icn.Number{{}, icn.Some(7)} {
			if got, version, ok := SplitLocate(p, Locate(p, name, want, []byte("nonce"))); !ok || !got.Equal(name) || version != want {
				t.Errorf("%s: the question splits into %s, %v, %v", uri, w.FormatName(got), version, ok)
			}
		}
		for _, typ := range p.SegmentTypes {
			if got, number, ok := SplitSegment(p, p.Numbered(name, typ, 300)); !ok || !got.Equal(name) || number != 300 {
				t.Errorf("%s: a segment of type %d splits into %s, %d, %v", uri, typ, w.FormatName(got), number, ok)
			}
		}
	}
}

func TestCheckRefusesOnlyKeywords(t *testing.T) {
	for uri, ok := range map[string]bool{
		"/flic/data": true, "/a/32=other": true, "ccnx:/node": true,
		"/": false, "/a/32=flic": false, "/32=node/a": false, "ccnx:/a/App:0=data": false,
	} {
		if err := Check(parse(t, uri)); ok && err != nil || !ok && !errors.Is(err, flic.ErrInvalid) {
			t.Errorf("%s: %v", uri, err)
		}
	}
}
