package cert

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var (
	identity = must(icn.NDN.ParseName("/a/KEY"))
	keyName  = KeyName(icn.NDN.Profile(), identity, flic.Hash{1})
	start    = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
)

func sign([]byte) ([]byte, error) { return []byte("signature"), nil }

func issued(signer icn.Name) []byte {
	return must((&Template{
		KeyName: keyName, PublicKey: []byte("key"), IssuerID: Self, Version: 1,
		NotBefore: start, NotAfter: start.Add(time.Hour), Signer: signer, Algorithm: icn.RSA,
	}).Sign(sign))
}

func TestRoundTrip(t *testing.T) {
	c := must(Parse(issued(keyName)))
	if !c.Identity.Equal(identity) || !c.Key.Equal(keyName) || c.KeyID[0] != 1 || !bytes.Equal(c.Data.Payload, []byte("key")) || !c.SelfSigned() {
		t.Errorf("got %+v", c)
	}
	if must(Parse(issued(identity))).SelfSigned() {
		t.Error("another key's signature counts as its own")
	}
	for _, name := range []icn.Name{keyName, c.Data.Name} {
		if n, ok := SplitName(icn.NDN.Profile(), name); !ok || !n.Key.Equal(keyName) {
			t.Errorf("%s splits into %+v", icn.NDN.FormatName(name), n)
		}
	}
}

func TestValidity(t *testing.T) {
	c := must(Parse(issued(keyName)))
	for after, want := range map[time.Duration]string{
		-grace - time.Second: "not valid until", -grace: "", time.Hour: "", time.Hour + time.Second: "expired",
	} {
		if err := c.CheckTime(start.Add(after)); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("after %v: %v", after, err)
		}
	}
}

func TestOtherPacketsAreRefused(t *testing.T) {
	for want, spoil := range map[string]func(*icn.Data){
		"ContentType": func(d *icn.Data) { d.Type = icn.Blob },
		"its name":    func(d *icn.Data) { d.Name = keyName },
		"validity":    func(d *icn.Data) { d.Signature.NotBefore, d.Signature.NotAfter = 0, 0 },
	} {
		d := must(Parse(issued(keyName))).Data
		spoil(&d)
		if _, err := Parse(must(icn.NDN.AppendData(nil, &d, sign))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(issued(keyName))
	f.Fuzz(func(t *testing.T, packet []byte) {
		if c, err := Parse(packet); err == nil && (!c.Data.Name.HasPrefix(c.Key) || !c.Key.HasPrefix(c.Identity)) {
			t.Errorf("%s splits into %+v", c, c.Name)
		}
	})
}
