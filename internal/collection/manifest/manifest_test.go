package manifest

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic/icn"
)

var bothWires = []icn.Wire{icn.NDN, icn.CCNx}

// fullNode has every field of the grammar.
func fullNode(w icn.Wire) *Node {
	p := w.Profile()
	name := p.Child(nil, p.GenericType, []byte("a"))
	sha256 := icn.Digest{Type: icn.SHA256, Sum: bytes.Repeat([]byte{1}, 32)}
	sha512 := icn.Digest{Type: icn.SHA512, Sum: bytes.Repeat([]byte{2}, 64)}
	links := []icn.Link{{Name: name}, {Name: name, Digest: sha256}}
	vendors := []Vendor{{[3]byte{1, 2, 3}, []byte("x")}, {[3]byte{4, 5, 6}, []byte{}}}
	return &Node{
		SubtreeSize: icn.Some(1 << 40), SubtreeDigest: sha512, Locators: links, Vendors: vendors,
		Recipe: &Recipe{Gear, 2, 3, 4, 5, 6, 7}, Layers: Compressed | Archive, Traits: Executable,
		NcDefs: []NcDef{
			{ID: 0, Schema: Hash, Locators: links, Flags: []byte{18, 0}},
			{ID: 1, Schema: Prefix, Name: name},
			{ID: 300, Schema: Segmented, Name: name, SuffixType: 50, Locators: links},
			{ID: 3, Schema: InterestDerived, Flags: []byte{}},
			{ID: 4, Schema: DataDerived},
		},
		Groups: []HashGroup{
			{Pointers: []Pointer{{Digest: sha256}, {Digest: sha512}, {Digest: icn.Digest{Type: icn.SHA512, Sum: sha256.Sum}}}},
			{
				NcID: icn.Some(0), LeafSize: icn.Some(0), LeafDigest: sha256, SubtreeSize: icn.Some(7), SubtreeDigest: sha256,
				StartSegmentID: icn.Some(1<<64 - 1), Locators: links, Vendors: vendors,
				Pointers: []Pointer{{Digest: sha256}, {sha512, icn.Some(5), icn.Some(6), &links[0], vendors}},
			},
			{},
		},
	}
}

func TestWholeGrammarRoundTrips(t *testing.T) {
	for _, w := range bothWires {
		got, err := ParseNode(w, AppendPad(AppendNode(nil, w, fullNode(w)), w, 40))
		if err != nil || !reflect.DeepEqual(got, fullNode(w)) {
			t.Errorf("%s: got %+v and %v", w.Profile().Scheme, got, err)
		}
	}
}

// Each pointer differs from the one before in a single respect, or only in its digest.
func TestSimilarPointersStayDistinct(t *testing.T) {
	digest := func(kind icn.HashType, size int, fill byte) icn.Digest {
		return icn.Digest{Type: kind, Sum: bytes.Repeat([]byte{fill}, size)}
	}
	want := []Pointer{
		{Digest: digest(icn.SHA256, 32, 1), Size: icn.Some(7)},
		{Digest: digest(icn.SHA256, 32, 2), Size: icn.Some(7)},
		{Digest: digest(icn.SHA256, 32, 3), Size: icn.Some(8)},
		{Digest: digest(icn.SHA256, 32, 4), SegmentID: icn.Some(8)},
		{Digest: digest(icn.SHA512, 32, 4), SegmentID: icn.Some(8)},
		{Digest: digest(icn.SHA512, 64, 4), SegmentID: icn.Some(8)},
		{Digest: digest(icn.SHA512, 64, 5), SegmentID: icn.Some(8)},
		{Digest: digest(icn.SHA512, 64, 6)},
	}
	for _, w := range bothWires {
		got, err := ParseNode(w, AppendNode(nil, w, &Node{Groups: []HashGroup{{Pointers: want}}}))
		if err != nil || !reflect.DeepEqual(got.Groups[0].Pointers, want) {
			t.Errorf("%s: got %+v and %v", w.Profile().Scheme, got, err)
		}
	}
}

func TestParseLeavesNothingOfTheLastNode(t *testing.T) {
	w, n := icn.CCNx, fullNode(icn.CCNx)
	want := &Node{Groups: []HashGroup{{Pointers: n.Groups[0].Pointers[:2:2]}, {Pointers: n.Groups[0].Pointers[:2:2]}}}
	n = fullNode(w)
	if err := n.Parse(w, AppendNode(nil, w, want)); err != nil || !reflect.DeepEqual(n, want) {
		t.Errorf("got %+v and %v", n, err)
	}
}

// element returns an element of CCNx, from the numbers of the draft's tables.
func element(typ int, values ...string) string {
	value := strings.Join(values, "")
	return string([]byte{byte(typ >> 8), byte(typ), byte(len(value) >> 8), byte(len(value))}) + value
}

var (
	sum     = strings.Repeat("h", 32)
	hash    = element(1, sum)
	pointer = element(1, element(7, hash))
)

func TestEncodingFollowsTheDraft(t *testing.T) {
	name := element(1, "a")
	n := &Node{
		SubtreeSize: icn.Some(258),
		NcDefs:      []NcDef{{ID: 1, Schema: Segmented, Name: icn.Name(name), SuffixType: 5}, {ID: 2, Locators: []icn.Link{{Name: icn.Name(name)}}}},
		Groups: []HashGroup{{
			NcID: icn.Some(1), StartSegmentID: icn.Some(0),
			Pointers: []Pointer{{Digest: icn.Digest{Type: icn.SHA256, Sum: []byte(sum)}, Size: icn.Some(258)}},
		}},
	}
	want := element(0, element(1,
		element(0, element(2, "\x01\x02"),
			element(4, element(5, "\x01"), element(0x12, element(0, name), element(2, "\x00\x05"))),
			element(4, element(5, "\x02"), element(0x10, element(6, element(0x0D, element(0, name)))))),
		element(1, element(0x0B, element(5, "\x01"), element(4, "\x00")),
			element(8, element(9, element(0x0A, hash), element(0, "\x01\x02"))))))
	if got := AppendEnvelope(nil, icn.CCNx, Envelope{Node: AppendNode(nil, icn.CCNx, n)}); string(got) != want {
		t.Errorf("got  %x\nwant %x", got, want)
	}
}

func TestNDNEncodingIsAsDocumented(t *testing.T) {
	n := &Node{SubtreeSize: icn.Some(5), Groups: []HashGroup{{
		StartSegmentID: icn.Some(0), Pointers: []Pointer{{Digest: icn.Digest{Type: icn.SHA256, Sum: []byte(sum)}, Size: icn.Some(5)}},
	}}}
	want := "8139" + "8537" + "8b03860105" + "8d30" + "9f03a10100" + "a529a727a9220120" + hex.EncodeToString([]byte(sum)) + "940105"
	if got := hex.EncodeToString(AppendEnvelope(nil, icn.NDN, Envelope{Node: AppendNode(nil, icn.NDN, n)})); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestAnyOrderAndUnknownExperiments(t *testing.T) {
	extra := element(0x1234, "?") + element(0x0FFE, "\x00")
	n, err := ParseNode(icn.CCNx, []byte(extra+
		element(1, element(8, extra, element(9, element(0, "\x05"), extra, element(0x0A, hash))), extra, element(0x0B, extra, element(5, "\x07")))+
		element(0, extra, element(0x1F1C, "not a recipe"), element(4, element(0x11, extra, element(0)), extra, element(5, "\x07")), element(2, "\x05"))))
	if err != nil || n.SubtreeSize.Value != 5 || n.NcDefs[0].ID != 7 || n.Groups[0].NcID.Value != 7 || n.Groups[0].Pointers[0].Size.Value != 5 || n.Recipe != nil {
		t.Errorf("got %+v and %v", n, err)
	}
}

func TestMalformedNodes(t *testing.T) {
	size, id := element(2, "\x01"), element(5, "\x01")
	for want, node := range map[string]string{
		"HashGroup is missing":             element(0),
		"NodeData is repeated":             element(0) + element(0) + pointer,
		"SubtreeSize is repeated":          element(0, size, size) + pointer,
		"Layers is repeated":               element(0, element(0x1F1D, "\x01"), element(0x1F1D, "\x00")) + pointer,
		"Traits is repeated":               element(0, element(0x1F1E, "\x01"), element(0x1F1E, "\x00")) + pointer,
		"Recipe is repeated":               element(0, element(0x1F1C), element(0x1F1C)) + pointer,
		"NcId is repeated":                 element(1, element(0x0B, id, id), element(7)),
		"the list of pointers is repeated": element(1, element(7), element(8)),
		"SizeAnnotation is repeated":       element(1, element(8, element(9, element(0x0A, hash), element(0, "a"), element(0, "a")))),
		"NcSchema is repeated":             element(0, element(4, id, element(0x10), element(0x10))) + pointer,
		"HashValue is repeated":            element(0, element(3, hash, hash)) + pointer,
		"Ptrs is missing":                  element(1),
		"Ptr is missing":                   element(1, element(8, element(9))),
		"NcId is missing":                  element(0, element(4, element(0x10))) + pointer,
		"a known NcSchema is missing":      element(0, element(4, id, element(0x1999))) + pointer,
		"Name is missing":                  element(0, element(4, id, element(0x11))) + pointer,
		"SuffixComponentType is missing":   element(0, element(4, id, element(0x12, element(0)))) + pointer,
		"enterprise number":                element(0, element(0x0FFF, "12")) + pointer,
		"type 153 is unknown":              element(0x99) + pointer,
		"hash type 4096 is unknown":        element(1, element(7, element(0x1000, sum))),
		"neither SHA-256 nor SHA-512":      element(1, element(7, element(1, "short"))),
		"impossible length":                element(0, element(2, "123456789")) + pointer,
		"runs past the end":                pointer[:len(pointer)-1],
	} {
		if _, err := ParseNode(icn.CCNx, []byte(node)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestEnvelopes(t *testing.T) {
	for _, w := range bothWires {
		c := codecFor(w)
		context := c.tlv.Append(nil, c.securityCtx, []byte("context"))
		for _, want := range []Envelope{
			{Node: []byte("n")},
			{Bare: true, Node: []byte("n")},
			{SecurityCtx: context, Node: []byte("n"), Encrypted: true, AuthTag: []byte("tag")},
			{Bare: true, SecurityCtx: context, Node: []byte("n"), Encrypted: true, AuthTag: []byte("tag")},
			{SecurityCtx: context, Node: []byte("decrypted in place"), AuthTag: []byte("tag")},
		} {
			if got, err := ParseEnvelope(w, AppendEnvelope(nil, w, want)); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("got %+v and %v, want %+v", got, err, want)
			}
		}
	}
	for _, payload := range []string{"", element(0), element(1) + element(2), element(0, element(2, "x"))} {
		if e, err := ParseEnvelope(icn.CCNx, []byte(payload)); err == nil {
			t.Errorf("%x gave %+v", payload, e)
		}
	}
}

func TestPadHasAnySize(t *testing.T) {
	for _, w := range bothWires {
		node := AppendNode(nil, w, &Node{Groups: []HashGroup{{}}})
		for size := MinPad(w); size < 600; size++ {
			padded := AppendPad(slices.Clone(node), w, size)
			if _, err := ParseNode(w, padded); err != nil || len(padded) != len(node)+size {
				t.Fatalf("%d bytes of padding gave %d and %v", size, len(padded)-len(node), err)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, w := range bothWires {
		f.Add(AppendEnvelope(nil, w, Envelope{Node: AppendNode(nil, w, fullNode(w))}))
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		for _, w := range bothWires {
			e, err := ParseEnvelope(w, payload)
			if err != nil || len(payload) > icn.MaxPacket/2 {
				continue
			}
			n, err := ParseNode(w, e.Node)
			if err != nil {
				continue
			}
			again, err := ParseNode(w, AppendNode(nil, w, n))
			if err != nil || len(again.Groups) != len(n.Groups) || again.SubtreeSize != n.SubtreeSize {
				t.Fatalf("%+v came back as %+v and %v", n, again, err)
			}
		}
	})
}
