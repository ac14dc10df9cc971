package interop

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// A cefnetd is Cefore's forwarder, with a cache, and a route for ccnx:/t to a flicd.
type cefnetd struct {
	// The publisher's RSA key is also the one that Cefore's tools sign with.
	*publisher
	udp, tcp, upstream string
}

func startCefore(t *testing.T, tools ...string) *cefnetd {
	t.Helper()
	t.Parallel()
	rig.Need(t, append(tools, "cefnetd")...)
	h := rig.NewNamespace(t)
	h = h.With("CEFORE_DIR="+h.Dir, "USER=flic")
	port, upstream := h.Port(), h.Port()
	c := &cefnetd{
		publisher: &publisher{h, "store", pkcs1Key(t, h)},
		udp:       fmt.Sprint("udp://127.0.0.1:", port),
		tcp:       fmt.Sprint("tcp://127.0.0.1:", port),
		upstream:  fmt.Sprint("udp://127.0.0.2:", upstream),
	}
	h.Serve(c.store, "--listen", c.upstream, "--metrics", rig.MetricsPort)

	// Cefore puts its socket and log in /tmp whatever it is told, but the id is ours.
	id := filepath.Base(h.Dir)
	socket, log := fmt.Sprintf("/tmp/cef_%d.%s", port, id), fmt.Sprintf("/tmp/cefnetd_%d_%s.log", port, id)
	t.Cleanup(func() {
		if text, err := os.ReadFile(log); err == nil && t.Failed() {
			t.Logf("cefnetd:\n%s", text[max(0, len(text)-1000):])
		}
		_, _ = os.Remove(socket), os.Remove(log)
	})
	h.Write("cefore/cefnetd.conf", fmt.Appendf(nil,
		"PORT_NUM=%d\nLOCAL_SOCK_ID=%s\nCS_MODE=1\nPATH_PRIVATE_KEY=%[3]s\nPATH_PUBLIC_KEY=%[3]s.pub\n", port, id, c.key))
	h.Write("cefore/cefnetd.fib", fmt.Appendf(nil, "ccnx:/t udp 127.0.0.2:%d\n", upstream))
	h.Write("cefore/plugin.conf", nil)
	d := h.Start("cefnetd", "-p", fmt.Sprint(port))
	d.Await("its socket", func() bool {
		_, err := os.Lstat(socket)
		return err == nil
	})
	return c
}

// pkcs1Key writes a key in the one form that Cefore reads, and of the largest
// size that it can sign with.
func pkcs1Key(t *testing.T, h *rig.Host) string {
	t.Helper()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	path := h.Write(h.Fresh("key"), pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)}))
	h.Write(path+".pub", []byte(h.Must("flicd", "pubkey", path)))
	return path
}

func TestCefgetfileReadsOurs(t *testing.T) {
	c := startCefore(t, "cefgetfile")
	for _, size := range sizes() {
		name, file, got := fmt.Sprint("ccnx:/t/", size), c.Random(size), c.Fresh("got")
		c.Publish(c.store, name, file, "--no-manifest", "--dialect", "cefore", "--crc32c")
		c.Must("cefgetfile", name, "-f", got)
		c.Same(got, file)
	}
}

func TestWeReadCefputfile(t *testing.T) {
	c := startCefore(t, "cefputfile")
	for _, validation := range []string{"none", "crc32c", "rsa-sha256"} {
		t.Run(validation, func(t *testing.T) {
			h, name := c.In(t), "ccnx:/put/"+validation
			o := object{file: h.Random(50_000), open: []string{"--no-manifest", "--insecure", patient}}
			args := []string{name, "-f", o.file}
			if validation != "none" {
				args = append(args, "-v", validation)
			}
			h.Must("cefputfile", args...)
			fetchAs(h, name, o, "--via", c.udp)
			fetchAs(h, name, o, "--via", c.tcp)
			// Not even its RSA signature is a valid one.
			refused(t, h, 4, "chunk 0", name, "--no-manifest", patient, "--via", c.udp, "--trust", c.key+".pub")
		})
	}
}

func TestCeforeForwardsManifests(t *testing.T) {
	c := startCefore(t)
	keyring := c.Keygen("aes256")
	for name, flags := range map[string]string{
		"default":   "--dialect cefore",
		"encrypted": "--dialect cefore --encrypt all --secret " + keyring,
		"standard":  "--naming segmented",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := c.In(t)
			o := object{file: h.Random(200_000)}
			o.Publication = h.Publish(c.store, "ccnx:/t/"+name, o.file, strings.Fields("--crc32c "+flags)...)
			o.open = []string{"--root-hash", o.RootHash, "--secret", keyring, patient}
			fetch(h, o, "--via", c.udp)
			fetch(h, o, "--via", c.tcp)
		})
	}
}

func TestCeforeCaches(t *testing.T) {
	const size = 400_000
	c := startCefore(t, "curl", "cefgetfile")
	for name, flags := range map[string]string{
		"file": "", "expiring": "--expiry 1h", "linear": "--tree linear", "compressed": "--compress", "chunks": "--no-manifest",
	} {
		o := object{file: c.Random(size)}
		o.Publication = c.Publish(c.store, "ccnx:/t/"+name, o.file, strings.Fields("--dialect cefore --crc32c "+flags)...)
		o.open = []string{"--root-hash", o.RootHash, patient}
		if name == "chunks" {
			o.open = []string{"--no-manifest", "--insecure", patient}
		}
		fetch(c.Host, o, "--via", c.udp)
		sent := c.OriginSent()
		for range 3 {
			fetch(c.Host, o, "--via", c.udp)
		}
		// Only the root has no chunk number, without which Cefore keeps nothing.
		sentAtMost(t, c.Host, sent, size/50, "three more readers of the "+name)
	}
	sent, got := c.OriginSent(), c.Fresh("got")
	c.Must("cefgetfile", "ccnx:/t/chunks", "-f", got)
	sentAtMost(t, c.Host, sent, size/50, "cefgetfile")
}

// These are the limits that docs/interop.md states. If one fails, Cefore has improved.
func TestCeforeDrops(t *testing.T) {
	c := startCefore(t)
	for name, flags := range map[string]string{
		"nameless": "--naming hash --crc32c",
		"prefix":   "--naming prefix --crc32c",
		"rsa":      "--naming segmented --key " + c.key,
		"ecdsa":    "--naming segmented --key " + c.Keygen("ecdsa-p384"),
	} {
		o := c.Publish(c.store, "ccnx:/t/"+name, c.Random(20_000), strings.Fields(flags)...)
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := c.In(t)
			h.Get(o.Name, "--root-hash", o.RootHash, patient, "--via", c.upstream)
			refused(t, h, 3, "no answer", o.Name, "--root-hash", o.RootHash, "--timeout=3s", "--via", c.udp)
		})
	}
}

func TestCeforeDialectRefusesToSign(t *testing.T) {
	t.Parallel()
	p := newPublisher(rig.NewHost(t))
	r := p.Run("flicd", "publish", "ccnx:/a", p.Random(1), "--store", p.store, "--key", p.Keygen("ecdsa-p384"), "--dialect", "cefore")
	if r.Code != 2 || !strings.Contains(r.Stderr, "--crc32c") {
		t.Errorf("exited %d with %q, want 2 and advice", r.Code, r.Stderr)
	}
}
