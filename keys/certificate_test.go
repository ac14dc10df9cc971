package keys

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic"
)

func farFuture() time.Time { return time.Date(2190, 1, 1, 0, 0, 0, 0, time.UTC) }

func TestParseCertificate(t *testing.T) {
	key := must(newPrivate(testP256))
	c := must(SelfSign(key, "/example", farFuture()))
	if from, to := c.Validity(); from.After(time.Now()) || !to.Equal(farFuture()) {
		t.Errorf("valid from %v to %v", from, to)
	}
	if c.Identity() != "ndn:/example" || !strings.HasPrefix(c.String(), c.KeyName()+"/self/v=") {
		t.Errorf("%s has identity %s", c, c.Identity())
	}
	files := saved(c.Marshal())
	files["binary"], files["PEM"] = c.Packet(), armour("NDN CERT", c.Packet())
	for how, data := range files {
		if got, err := ParseCertificate(data); err != nil || !bytes.Equal(got.Packet(), c.Packet()) || got.Key().ID() != key.Public().ID() {
			t.Errorf("%s: got %v, %v", how, got, err)
		}
	}
	_, err := ParseCertificate(key.Public().MarshalPEM())
	wantInvalid(t, err, "it is a key")
}

func TestIssue(t *testing.T) {
	issuer, subject := must(newPrivate(testP256)), must(newPrivate(testEd))
	root := must(SelfSign(issuer, "/example", farFuture()))
	c := must(root.Issue(issuer, subject.Public(), "/example/alice/KEY/1", farFuture()))
	s := &c.parsed.Data.Signature
	if c.KeyName() != "ndn:/example/alice/KEY/1" || c.Identity() != "ndn:/example/alice" ||
		c.Key().ID() != subject.Public().ID() || !issuer.Public().Verify(s.Signed, s.Value) {
		t.Errorf("issued %s, for %v", c, c.Key())
	}

	_, err := root.Issue(issuer, subject.Public(), "/other", farFuture())
	wantInvalid(t, err, "only under its own identity")
	_, err = root.Issue(subject, subject.Public(), "/example/a", farFuture())
	wantInvalid(t, err, "is for key")
	_, err = SelfSign(issuer, "/example", time.Now().Add(-time.Minute))
	wantInvalid(t, err, "must end between")
	_, err = SelfSign(must(Generate(HMAC)), "/example", farFuture())
	wantInvalid(t, err, "HMAC")
	_, err = SelfSign(must(Generate(Secp256k1)), "/example", farFuture())
	wantInvalid(t, err, "NDN cannot carry")
	_, err = SelfSign(issuer, "ccnx:/example", farFuture())
	wantInvalid(t, err, "")
}

func FuzzParseCertificate(f *testing.F) {
	c := must(SelfSign(must(newPrivate(testEd)), "/example", farFuture()))
	f.Add(c.Packet())
	f.Add(c.Marshal())
	f.Add(append(c.Marshal(), c.Marshal()...))
	addKeyFiles(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := ParseCertificate(data)
		if err != nil {
			if !errors.Is(err, flic.ErrInvalid) {
				t.Errorf("error of no kind: %v", err)
			}
		} else if again := must(ParseCertificate(c.Marshal())); again.String() != c.String() {
			t.Errorf("%s came back as %s", c, again)
		}
	})
}
