package keys

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"testing"
)

func TestWeakRSAKeyOnlyVerifies(t *testing.T) {
	raw, message := must(rsa.GenerateKey(rand.Reader, 2040)), []byte("message")
	weak := must(ParsePrivate(must(newPrivate(raw)).MarshalPEM(), nil))
	if !weak.Public().Verify(message, must(rsa.SignPKCS1v15(nil, raw, crypto.SHA256, digest(message)))) {
		t.Error("what it signed earlier does not verify")
	}

	_, err := weak.Sign(message)
	wantInvalid(t, err, "only 2040 bits")
	_, err = SelfSign(weak, "/a", farFuture())
	wantInvalid(t, err, "only 2040 bits")
	issuer := must(newPrivate(testRSA))
	_, err = must(SelfSign(issuer, "/a", farFuture())).Issue(issuer, weak.Public(), "/a/b", farFuture())
	wantInvalid(t, err, "only 2040 bits")
}
