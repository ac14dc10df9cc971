package icn

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"strings"
	"testing"
	"time"
)

var (
	all    = []Wire{NDN, CCNx, Chunking02, Ccnpy}
	digest = Digest{Type: SHA256, Sum: bytes.Repeat([]byte{0xDD}, 32)}
	sum    = strings.Repeat("dd", 32)
)

func name(w Wire, text string) Name {
	return w.Profile().Child(nil, w.Profile().GenericType, []byte(text))
}

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func signed(message []byte) ([]byte, error) { return bytes.Repeat([]byte{0x55}, 64), nil }

func TestInterestEncodings(t *testing.T) {
	n, c := NDN, CCNx
	for _, e := range []struct {
		w    Wire
		in   Interest
		want string
	}{
		{n, Interest{Name: name(n, "a"), CanBePrefix: true, Flags: []byte{18, 0, 36, 0}, Nonce: 0x01020304, Lifetime: 4 * time.Second},
			"0513 0703080161 2100 1200 0a0401020304 0c020fa0"},
		{n, Interest{Digest: digest, Locators: []Name{name(n, "x"), name(n, "y")}},
			"0536 07220120" + sum + "1e0a 0703080178 0703080179 0a0400000000"},
		{c, Interest{Digest: digest, Locators: []Name{name(c, "x"), name(c, "y")}, Lifetime: 4 * time.Second},
			"0100 0043 40 0000 0e 000100020fa0 00010031 000000050001000178 00030024 00010020" + sum},
		// ProtocolFlags may add a KeyId restriction, but no second name.
		{c, Interest{Name: name(c, "a"), Flags: unhex("00000000 00020024 00010020" + sum)},
			"0100 003d 40 0000 08 00010031 000000050001000161 00020024 00010020" + sum},
	} {
		packet := e.w.AppendInterest(nil, &e.in)
		if !bytes.Equal(packet, unhex(e.want)) {
			t.Errorf("got  %x\nwant %x", packet, unhex(e.want))
		}
		var in Interest
		err := e.w.ParseInterest(packet, &in)
		if err != nil || WireOf(packet) != e.w || !e.w.IsInterest(packet) || !reflect.DeepEqual(in.Digest, e.in.Digest) || in.Lifetime != e.in.Lifetime || in.Nonce != e.in.Nonce {
			t.Errorf("%x gave %+v and %v", packet, in, err)
		}
	}
}

func TestDialectsWriteTheirOwnNumbers(t *testing.T) {
	for w, want := range map[Wire]string{
		CCNx:       "0005000109 0005000100 0007000109 0001000178 00030004 00050000",
		Chunking02: "0010000109 0005000100 000c000109 0001000178 00030004 00050000",
		Ccnpy:      "0005000109 0005000100 0001000178 0007000109 00030004 00040000",
	} {
		p := w.Profile()
		d := Data{Name: p.Numbered(nil, p.SegmentType, 9), Last: Some(9), Payload: []byte("x"), Signature: Signature{Algorithm: RSA}}
		packet, err := w.AppendData(nil, &d, signed)
		if err != nil || !bytes.Contains(packet, unhex(want)) {
			t.Errorf("%s: got %x and %v", p.Dialect, packet, err)
		}
		if err := CCNx.ParseData(packet, &d); err != nil || d.Last != Some(9) || d.Signature.Algorithm != RSA {
			t.Errorf("%s: read %+v and %v", p.Dialect, d, err)
		}
	}
}

// fullData has every field that a wire carries.
func fullData(w Wire, a Algorithm) Data {
	d := Data{Name: name(w, "a"), Type: Manifest, Payload: make([]byte, 300), Expiry: 1 << 41, Last: Some(0)}
	if d.Signature.Algorithm = a; w == NDN {
		d.Freshness, d.Signature.KeyName, d.Signature.NotBefore, d.Signature.NotAfter = time.Second, name(w, "k"), 1e9, 2e9
	} else {
		d.Signature.KeyName, d.Signature.KeyID, d.Signature.PublicKey, d.Signature.Time = name(w, "k"), digest.Sum, []byte("key"), 1e12
	}
	return d
}

func TestDataRoundTripsUnderEveryAlgorithm(t *testing.T) {
	for _, w := range all {
		for _, a := range w.Profile().Algorithms {
			want, message := fullData(w, a), []byte(nil)
			packet, err := w.AppendData([]byte("x"), &want, func(m []byte) ([]byte, error) {
				if message = bytes.Clone(m); a == HMAC {
					return digest.Sum, nil
				}
				return signed(m)
			})
			var got Data
			if err == nil {
				err = w.ParseData(packet[1:], &got)
			}
			s := &got.Signature
			if err != nil || a.Keyed() && !bytes.Equal(s.Signed, message) || !a.Keyed() && !bytes.Equal(s.Value, AppendChecksum(nil, a, s.Signed)) {
				t.Fatalf("%s: got %+v and %v", a, s, err)
			}
			if s.Signed, s.Value = nil, nil; w == NDN && a == P384 {
				want.Signature.Algorithm = P256 // NDN has one type for both
			}
			if !reflect.DeepEqual(got, want) {
				t.Errorf("got  %+v\nwant %+v", got, want)
			}
		}
	}
}

func TestCRC32CIsCastagnoli(t *testing.T) {
	if got := AppendChecksum(nil, CRC32C, []byte("123456789")); !bytes.Equal(got, unhex("e3069283")) {
		t.Errorf("got %x", got)
	}
}

func TestCacheTimeLeavesTheHashAlone(t *testing.T) {
	w := CCNx
	packet, _ := w.AppendData(nil, &Data{Payload: []byte("x")}, nil)
	marked := w.AppendShortLived(nil, packet, time.UnixMilli(0x0102))
	if Hash(w, marked) != Hash(w, packet) || !bytes.HasPrefix(marked, unhex("0101 0022 000000 14 00020008 0000000000000102")) || len(marked) != len(packet)+w.Profile().CacheMarkSize {
		t.Errorf("got %x", marked)
	}
	if plain := w.AppendShortLived(nil, marked, time.Time{}); !bytes.Equal(plain, packet) {
		t.Errorf("got %x back", plain)
	}
}

func TestMalformedPackets(t *testing.T) {
	for want, packet := range map[string]string{
		"does not begin with a name": "0502 0700",
		"is not allowed":             "0505 0703 010161",
		"critical type":              "0507 0703080161 1f00",
		"4 bytes":                    "0508 0703080161 0a0100",
		"bytes follow":               "0505 0703080161 00",
		"no signature":               "0607 0703080161 1500",
		"out of place":               "060d 0700 1500 1400 16031b0100 1700",
		"not what its header says":   "0101 000d 000000 08 00020000",
		"header length":              "0101 000c 000000 07 00020000",
		"is repeated":                "0101 0014 000000 08 00020008 00010000 00010000",
		"validation payload":         "0101 0014 000000 08 00020000 00030004 00020000",
		"name is missing":            "0100 000c 400000 08 00010000",
	} {
		b := unhex(packet)
		w := WireOf(b)
		err := w.ParseData(b, new(Data))
		if w.IsInterest(b) {
			err = w.ParseInterest(b, new(Interest))
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %q", packet, err, want)
		}
	}
}

func TestFastPathDoesNotAllocate(t *testing.T) {
	for _, w := range all {
		in := Interest{Name: name(w, "a"), Digest: digest, Lifetime: time.Second}
		d := Data{Name: in.Name, Payload: make([]byte, 1000), Last: Some(9)}
		buf := make([]byte, 0, 2000)
		var gotInterest Interest
		var gotData Data
		if n := testing.AllocsPerRun(10, func() {
			_ = w.ParseInterest(w.AppendInterest(buf, &in), &gotInterest)
			packet, _ := w.AppendData(buf, &d, nil)
			_ = w.ParseData(packet, &gotData)
		}); n > 0 {
			t.Errorf("%s: %v allocations", w.Profile().Scheme, n)
		}
	}
}

func FuzzParsePacket(f *testing.F) {
	for _, w := range all {
		d := fullData(w, RSA)
		packet, _ := w.AppendData(nil, &d, signed)
		f.Add(packet)
		f.Add(w.AppendInterest(nil, &Interest{Name: d.Name, Digest: digest, KeyID: digest.Sum, Locators: []Name{d.Name}, Lifetime: time.Second}))
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		for _, w := range all[:2] {
			var in Interest
			var d Data
			_, _ = w.ParseLink(packet)
			Hash(w, packet)
			if w.ParseInterest(packet, &in) == nil && !w.IsInterest(packet) {
				t.Fatalf("%x parses as an Interest, and is none", packet)
			}
			if w.ParseData(packet, &d) != nil {
				continue
			}
			if again, err := w.ParseName(w.FormatName(d.Name)); err != nil || !again.Equal(d.Name) {
				t.Fatalf("the name %x came back as %x and %v", d.Name, again, err)
			}
		}
	})
}
