package interop

import (
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"strings"
	"testing"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/integration/internal/rig"
)

func TestWebTransport(t *testing.T) {
	t.Parallel()
	h := hostFor(t, rig.Ndnd)
	pem, err := face.NewCertificate()
	if err != nil {
		t.Fatal(err)
	}
	cert, err := tls.X509KeyPair(pem, pem)
	if err != nil {
		t.Fatal(err)
	}
	p, f := newPublisher(h), h.Forwarder(rig.Ndnd, rig.ForwarderOptions{TLS: h.Write("tls.pem", pem), Capacity: -1})
	pinned := fmt.Sprintf("%s?pin=sha256:%x", f.WebTransport, sha256.Sum256(cert.Leaf.RawSubjectPublicKeyInfo))
	o := p.publish("/a", 500_000)
	d := p.serve(f, f.Unix, "/a")

	if r := h.StartGet("/a", "--insecure", "--timeout=3s", "--via", pinned).Wait(); strings.Contains(r.Stderr, "does not offer HTTP/3") {
		t.Skip("this build of ndnd does not offer HTTP/3 on its WebTransport face; 1.5.3 does")
	}
	fetch(h, o, "--via", pinned)
	refused(t, h, 4, "pin", "/a", "--insecure", patient, "--via", f.WebTransport+"?pin=sha256:"+strings.Repeat("11", 32))

	// The producer can be on that face too.
	d.Stop()
	h.Await("the route to go", func() bool { return !f.HasRoute("/a") })
	p.serve(f, pinned, "/a")
	fetch(f.Client(), o)
}
