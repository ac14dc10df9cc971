package trust

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/cert"
	"github.com/flic-icn/flic/keys"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func nameOf(w icn.Wire, path string) icn.Name {
	return must(w.ParseName(w.Profile().Scheme + ":" + path))
}

func parse(w icn.Wire, packet []byte) *icn.Data {
	d := new(icn.Data)
	return must(d, w.ParseData(packet, d))
}

// serve returns a Getter for the given packets.
func serve(w icn.Wire, packets ...KeyPacket) Getter {
	return func(_ context.Context, name icn.Name, check func([]byte, *icn.Data) error) error {
		for _, p := range packets {
			if slices.ContainsFunc(p.Names, name.Equal) {
				return check(p.Packet, parse(w, p.Packet))
			}
		}
		return flic.ErrNotFound
	}
}

func signRoot(s *Signer, name icn.Name, limit int) []byte {
	return must(s.Append(nil, &icn.Data{Name: name, Type: icn.Manifest, Payload: []byte("payload")}, limit))
}

func wantSigner(t *testing.T, v *Verifier, d *icn.Data, want *keys.PrivateKey) {
	t.Helper()
	if got, err := v.Verify(t.Context(), d); err != nil || got.ID() != want.Public().ID() {
		t.Errorf("Verify = %v, %v; want %v", got, err, want.Public())
	}
}

func wantRefusal(t *testing.T, v *Verifier, d *icn.Data, want string) {
	t.Helper()
	_, err := v.Verify(t.Context(), d)
	if !errors.Is(err, flic.ErrVerify) || errors.Is(err, flic.ErrNotFound) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want ErrVerify with %q", err, want)
	}
}

func TestSignAndVerify(t *testing.T) {
	other := must(keys.Generate(keys.P384)).Public()
	for _, typ := range []keys.Type{keys.RSA, keys.P256, keys.P384, keys.Secp256k1, keys.Ed25519, keys.HMAC} {
		key := must(keys.Generate(typ))
		for label, w := range map[string]icn.Wire{"ndn": icn.NDN, "ccnx": icn.CCNx, "ccnpy": icn.Ccnpy} {
			t.Run(label+"/"+string(typ), func(t *testing.T) {
				name := nameOf(w, "/example/a")
				s, err := NewSigner(w, key, nil, name)
				if !slices.Contains(w.Profile().Algorithms, icn.Algorithm(typ)) {
					if !errors.Is(err, flic.ErrInvalid) {
						t.Errorf("NewSigner gives %v", err)
					}
					return
				}
				get := serve(w, must(must(s, err).KeyPackets(w.Profile().PacketSize))...)
				byKey := []keys.Anchor{keys.TrustKey(other), keys.TrustKey(key.Public())}
				byID := []keys.Anchor{keys.TrustID(other.ID()), keys.TrustID(s.KeyID())}
				blank := &icn.Data{Name: name, Type: icn.Manifest, Payload: []byte("payload")}

				// The root holds the key, links to it, or only identifies it.
				for _, limit := range []int{4000, s.MaxSize(blank), s.MaxPlainSize(blank)} {
					packet := signRoot(s, name, limit)
					if len(packet) > limit {
						t.Errorf("%d bytes, over %d", len(packet), limit)
					}
					d := parse(w, packet)
					if SignerID(w, d) != s.KeyID() {
						t.Errorf("SignerID = %s", SignerID(w, d))
					}
					wantSigner(t, NewVerifier(w, byKey, nil), d, key)
					wantRefusal(t, NewVerifier(w, byKey[:1], get), d, s.KeyID().String()+", which is not trusted")
					wantRefusal(t, NewVerifier(w, byID[:1], get), d, "not trusted")
					wantRefusal(t, NewVerifier(w, []keys.Anchor{{}}, get), d, "not trusted")
					if s.servesKey() {
						wantSigner(t, NewVerifier(w, byID, get), d, key)
						mirror := serve(w, FetchKeyPackets(t.Context(), w, d, get)...)
						wantSigner(t, NewVerifier(w, byID, mirror), d, key)
					}
					if d.Signature.PublicKey == nil {
						wantRefusal(t, NewVerifier(w, byID, serve(w)), d, "cannot be had from the publisher")
					}
					d.Payload[0] ^= 1
					wantRefusal(t, NewVerifier(w, byKey, get), d, "does not match")
					wantRefusal(t, NewVerifier(w, byID, get), d, "signed by")
				}
			})
		}
	}
}

func TestChecksumIsNotTrust(t *testing.T) {
	anchors := []keys.Anchor{keys.TrustKey(must(keys.Generate(keys.P384)).Public())}
	w := icn.CCNx
	wantRefusal(t, NewVerifier(w, anchors, nil), parse(w, signRoot(must(NewCRC32C(w)), nameOf(w, "/a"), 1400)), "crc32c checksum")
	for w, want := range map[icn.Wire]string{icn.CCNx: "not signed", icn.NDN: "sha256 checksum"} {
		wantRefusal(t, NewVerifier(w, anchors, nil), parse(w, must(w.AppendData(nil, &icn.Data{Name: nameOf(w, "/a")}, nil))), want)
	}
	if _, err := NewCRC32C(icn.NDN); !errors.Is(err, flic.ErrInvalid) {
		t.Errorf("CRC32C on NDN gives %v", err)
	}
}

// A packet may claim any id and any algorithm. Only the trusted key counts.
func TestClaimsAreNotTrusted(t *testing.T) {
	w, key, impostor := icn.CCNx, must(keys.Generate(keys.P384)), must(keys.Generate(keys.P384))
	id, keyName := key.Public().ID(), nameOf(w, "/a/KEY/1")
	get := serve(w, must(bareKey(w, keyName, impostor.Public().DER())))
	for _, s := range []icn.Signature{
		{Algorithm: icn.P384, KeyID: id[:], PublicKey: impostor.Public().DER()},
		{Algorithm: icn.P384, KeyID: id[:], KeyName: keyName},
		{Algorithm: icn.P384, KeyName: keyName},
		{Algorithm: icn.HMAC, KeyID: id[:]},
	} {
		d := parse(w, must(w.AppendData(nil, &icn.Data{Name: nameOf(w, "/a"), Signature: s}, impostor.Sign)))
		for _, a := range []keys.Anchor{keys.TrustID(id), keys.TrustKey(key.Public())} {
			wantRefusal(t, NewVerifier(w, []keys.Anchor{a}, get), d, "signed by")
		}
	}
}

// A holder is a key with its certificate and those above it, nearest first.
type holder struct {
	key   *keys.PrivateKey
	chain []*keys.Certificate
}

func newAuthority(identity string) holder {
	key := must(keys.Generate(keys.P384))
	return holder{key, []*keys.Certificate{must(keys.SelfSign(key, identity, time.Now().Add(48*time.Hour)))}}
}

func (h holder) issue(identity string, life time.Duration) holder {
	key := must(keys.Generate(keys.Ed25519))
	c := must(h.chain[0].Issue(h.key, key.Public(), identity, time.Now().Add(life)))
	return holder{key, append([]*keys.Certificate{c}, h.chain...)}
}

func (h holder) verifier(get Getter) *Verifier {
	return NewVerifier(icn.NDN, []keys.Anchor{keys.TrustCertificate(h.chain[0])}, get)
}

// publish returns a signer for the holder's own identity, and its certificates.
func (h holder) publish() (*Signer, []KeyPacket) {
	chain := slices.Clone(h.chain)
	slices.Reverse(chain) // any order will do
	s := must(NewSigner(icn.NDN, h.key, chain, must(icn.NDN.ParseName(h.chain[0].Identity()))))
	return s, must(s.KeyPackets(8000))
}

func rootAt(s *Signer, path string) *icn.Data {
	return parse(s.wire, signRoot(s, nameOf(s.wire, path), 8000))
}

func TestChain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, top := icn.NDN, newAuthority("/example")
		site := top.issue("/example/site", time.Hour)
		alice := site.issue("/example/site/alice", 24*time.Hour)
		s, packets := alice.publish()
		get, d := serve(w, packets...), rootAt(s, "/example/site/alice/file")

		v := top.verifier(get)
		for _, v := range []*Verifier{v, site.verifier(get), alice.verifier(nil), top.verifier(serve(w, FetchKeyPackets(t.Context(), w, d, get)...))} {
			wantSigner(t, v, d, alice.key)
			wantRefusal(t, v, rootAt(s, "/example/site/bob/file"), "may sign only under ndn:/example/site/alice")
		}
		wantRefusal(t, top.verifier(serve(w, packets[0])), d, "certificate ndn:/example/site/KEY/")
		wantRefusal(t, newAuthority("/example").verifier(get), d, "ends at the self-signed")
		wantRefusal(t, newAuthority("/other").verifier(get), d, "no trusted certificate covers")
		// A bare key vouches for no other.
		wantRefusal(t, NewVerifier(w, []keys.Anchor{keys.TrustKey(top.key.Public())}, get), d, "not trusted")

		for want, sign := range map[string]func() (*Signer, error){
			"may sign only under":     func() (*Signer, error) { return NewSigner(w, alice.key, alice.chain, nameOf(w, "/example")) },
			"not for the signing key": func() (*Signer, error) { return NewSigner(w, alice.key, site.chain, d.Name) },
			"did not issue": func() (*Signer, error) {
				return NewSigner(w, alice.key, append(alice.chain[:1:1], top.chain...), d.Name)
			},
		} {
			if _, err := sign(); !errors.Is(err, flic.ErrInvalid) || !strings.Contains(err.Error(), want) {
				t.Errorf("NewSigner gives %v, want %q", err, want)
			}
		}

		time.Sleep(2 * time.Hour) // the site's certificate ends, for a Verifier that has seen it too
		wantRefusal(t, v, d, "expired")
		wantRefusal(t, site.verifier(get), d, "expired")
	})
}

func TestChainChecksCertificate(t *testing.T) {
	w, top := icn.NDN, newAuthority("/example")
	site, key := top.issue("/example/site", time.Hour), must(keys.Generate(keys.Ed25519))
	_, above := site.publish()
	for _, c := range []struct {
		identity string
		start    time.Duration
		issuer   *keys.PrivateKey
		want     string // in the error, or empty if it is accepted
	}{
		{"/example/site/a", time.Second, site.key, ""}, // fresh from ndnsec
		{"/example/other", 0, site.key, "may sign only under"},
		{"/example/site/a", time.Hour, site.key, "not valid until"},
		{"/example/site/a", 0, key, "does not match"},
	} {
		name := nameOf(w, c.identity)
		template := cert.Template{
			KeyName: cert.KeyName(w.Profile(), name, key.Public().ID()), PublicKey: key.Public().DER(), IssuerID: "x",
			NotBefore: time.Now().Add(c.start), NotAfter: time.Now().Add(2 * time.Hour),
			Signer: must(w.ParseName(site.chain[0].KeyName())), Algorithm: icn.Ed25519,
		}
		packet := must(template.Sign(c.issuer.Sign))
		get := serve(w, append(above, KeyPacket{packet, KeyNames(w, parse(w, packet))})...)
		if d := rootAt(must(NewSigner(w, key, nil, name)), c.identity); c.want == "" {
			wantSigner(t, top.verifier(get), d, key)
		} else {
			wantRefusal(t, top.verifier(get), d, c.want)
		}
	}
}

func TestChainLength(t *testing.T) {
	top := newAuthority("/a")
	h := top
	for n := 1; n <= maxChain+1; n++ {
		h = h.issue("/a", time.Hour)
		s, packets := h.publish()
		if v := top.verifier(serve(icn.NDN, packets...)); n <= maxChain {
			wantSigner(t, v, rootAt(s, "/a"), h.key)
		} else {
			wantRefusal(t, v, rootAt(s, "/a"), fmt.Sprint("within ", maxChain))
		}
	}
}

func TestCertificateOnCCNx(t *testing.T) {
	w, h := icn.CCNx, newAuthority("/example")
	v := NewVerifier(w, []keys.Anchor{keys.TrustCertificate(h.chain[0])}, nil)
	s := must(NewSigner(w, h.key, h.chain, nameOf(w, "/example")))
	wantSigner(t, v, rootAt(s, "/example/a"), h.key)
	wantRefusal(t, v, rootAt(s, "/other"), "only under ccnx:/example")
}

func TestKeyPackets(t *testing.T) {
	key := must(keys.Generate(keys.P256))
	packets := func(limit int) ([]KeyPacket, error) {
		return must(NewSigner(icn.NDN, key, nil, nameOf(icn.NDN, "/a"))).KeyPackets(limit)
	}
	full := must(packets(8000))[0].Packet
	if c := must(keys.ParseCertificate(full)); c.Identity() != "ndn:/a" || !bytes.Equal(full, must(packets(8000))[0].Packet) {
		t.Errorf("%s has the wrong identity, or differs from run to run", c)
	}
	bare := must(packets(len(full) - 1))[0].Packet
	if !bytes.Equal(parse(icn.NDN, bare).Payload, key.Public().DER()) {
		t.Error("the small packet does not hold the key")
	}
	if _, err := packets(len(bare) - 1); !errors.Is(err, flic.ErrInvalid) || !strings.Contains(err.Error(), fmt.Sprint("and take ", len(bare))) {
		t.Errorf("got %v", err)
	}
}

func TestVectors(t *testing.T) {
	if os.Getenv("FLIC_VECTORS") == "" {
		t.Skip("FLIC_VECTORS is not set")
	}
	dir := filepath.Join(os.Getenv("FLIC_VECTORS"), "ccnpy")
	anchor := must(keys.LoadAnchors(filepath.Join(dir, "publisher.der")))[0]
	cases := must(filepath.Glob(filepath.Join(dir, "*", "case.json")))
	if len(cases) == 0 {
		t.Fatal("there are no cases in", dir)
	}
	for _, path := range cases {
		var c struct{ Root string }
		err := json.Unmarshal(must(os.ReadFile(path)), &c)
		if err == nil {
			d := parse(icn.CCNx, must(os.ReadFile(filepath.Join(filepath.Dir(path), "packets", c.Root))))
			_, err = NewVerifier(icn.CCNx, []keys.Anchor{anchor}, nil).Verify(t.Context(), d)
		}
		if err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
}

// Whatever the network offers as a root and as its key, nothing passes that a
// trusted key has not signed.
func FuzzVerify(f *testing.F) {
	anchors := []keys.Anchor{keys.TrustCertificate(newAuthority("/a").chain[0]), keys.TrustID(flic.Hash{1})}
	h := newAuthority("/a")
	for _, w := range []icn.Wire{icn.NDN, icn.CCNx} {
		s := must(NewSigner(w, h.key, nil, nameOf(w, "/a")))
		f.Add(signRoot(s, nameOf(w, "/a"), 1400), must(s.KeyPackets(1400))[0].Packet)
	}
	f.Fuzz(func(t *testing.T, root, key []byte) {
		for _, w := range []icn.Wire{icn.NDN, icn.CCNx} {
			var d, k icn.Data
			if w.ParseData(root, &d) != nil || w.ParseData(key, &k) != nil {
				continue
			}
			get := func(_ context.Context, _ icn.Name, check func([]byte, *icn.Data) error) error { return check(key, &k) }
			wantRefusal(t, NewVerifier(w, anchors, get), &d, "")
			FetchKeyPackets(t.Context(), w, &d, get)
		}
	})
}
