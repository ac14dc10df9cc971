package conformance

import (
	"bytes"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// The reader checks each size, digest and name that it meets. This checks that it
// meets what the flags ask for, and not otherwise.
func TestSecondReaderOptionalFields(t *testing.T) {
	vendor := []byte("\x00\x7e\xd9hi")
	cases := []struct {
		flags, container string
		typ              uint16
		value            []byte // if it is fixed
	}{
		{"--field leaf-size", "GroupData", tLeafSize, nil},
		{"--field leaf-digest", "GroupData", tLeafDigest, nil},
		{"--field leaf-digest --tree linear", "GroupData", tLeafDigest, nil},
		{"--field subtree-digest --tree 3,2", "GroupData", tSubtreeDigest, nil},
		{"--field segment-id --naming segmented", "PointerBlock", tAnnSegmentID, nil},
		{"--field link --naming segmented", "PointerBlock", tLink, nil},
		{"--field link --naming prefix --manifest-naming hash", "PointerBlock", tLink, nil},
		{"--hash-group-locator ccnx:/there", "GroupData", tLocators, tlv(tLink, named("/there"))},
		{"--protocol-flag 0x1234=01ff", "schema", tProtocolFlags, tlv(0x1234, []byte{1, 0xff})},
		{"--vendor 32473=hi", "NodeData", tOrg, vendor},
		{"--vendor group:32473=hi", "GroupData", tOrg, vendor},
		{"--vendor pointer:32473=0x6869", "PointerBlock", tOrg, vendor},
		{"--naming interest-derived", "schema in use", tInterestDerived, nil},
		{"--naming data-derived --tree 3,2", "schema in use", tDataDerived, nil},
		{"--naming segmented --manifest-naming data-derived", "schema in use", tDataDerived, nil},
	}
	w := newWriter(t)
	file := w.Random(50_000)
	w.publish("/plain", file)
	c := dial(t, w.flicd())
	plain := w.read(c, "/plain", file)
	for i, want := range cases {
		name := fmt.Sprint("/case", i)
		w.publish(name, file, strings.Fields(want.flags)...)
		got, ok := w.read(c, name, file).met[want.container][want.typ]
		if _, always := plain.met[want.container][want.typ]; !ok || always || want.value != nil && !bytes.Equal(got, want.value) {
			t.Errorf("%s: %s has %x under type %#x (present: %t, and by default: %t)", want.flags, want.container, got, want.typ, ok, always)
		}
	}

	w.publish("/nested", file, "--field", "subtree-digest", "--chunker", "content")
	for _, m := range w.read(c, "/nested", file).manifests {
		if nodeOf(m).in(tNodeData).get(tSubtreeDigest) == nil {
			t.Fatalf("no SubtreeDigest in %x", m.raw)
		}
	}
}

func TestSecondReaderKeptSignature(t *testing.T) {
	w, first := newWriter(t), rsaKeys()[1]
	file := w.Random(30_000)
	w.writeKey("first", first)
	w.Publish("store", "ccnx:/old", file, "--key", "first")
	w.Must("flicd", "republish", "ccnx:/old", "ccnx:/new", "--keep-signature", "--store", "store", "--key", "key")
	w.Must("flicd", "rm", "ccnx:/old", "--store", "store")
	old := w.read(dial(t, w.flicd()), "/new", file).manifests[1]
	if old.verify(t, &first.PublicKey); !bytes.Equal(old.message.get(tName), path("/old")) {
		t.Errorf("the root points to %q", old.message.get(tName))
	}
}

// FLIC-02, sections 3.8.2 and 3.8.3.
func TestMembersCopyIsAskedForByItsSigner(t *testing.T) {
	w, manager := newWriter(t), rsaKeys()[1]
	w.writeKey("manager", manager)
	w.Must("flicd", "group", "create", "ccnx:/staff", "key.pub", "--store", "store", "--groups", "groups", "--key", "manager")
	w.Publish("store", "ccnx:"+rootName, w.Write("file", []byte("abc")), "--key", "key", "--encrypt", "manifests", "--group", "ccnx:/staff", "--groups", "groups")
	for _, name := range regexp.MustCompile(`ccnx:/\S+`).FindAllString(w.Must("flicd", "ls", "--store", "store"), -1) {
		w.Must("flicd", "export", name, "packets", "--store", "store")
	}
	files, _ := filepath.Glob(w.Path("packets/[^.]*"))
	var membersCopy []byte
	for _, file := range files {
		p, _ := parse(w.Read(file))
		name, pointer := split(p.message.get(tName)), w.add(body(p.raw))
		if isManifest(p) && len(name) == 3 && bytes.Equal(name[2].value, keyID(t, &w.key.PublicKey)[4:]) {
			membersCopy = pointer
		}
	}
	w.expect(w.serve(), "abc", "--identity", "key")
	asked := w.interests(membersCopy)
	if membersCopy == nil || len(asked) == 0 || !bytes.Equal(asked[0].message.get(tKeyIDRestr), keyID(t, &manager.PublicKey)) {
		t.Errorf("the copy was asked for by %v", asked)
	}
}
