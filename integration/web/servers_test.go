//go:build linux

package web

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/integration/internal/rig"
	"github.com/flic-icn/flic/internal/test/s3test"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/internal/web/format"
)

// The first port serves ranges over HTTP/2, and the second whole files, compressed, over HTTP/1.1.
const nginxConfig = `daemon off;
master_process off;
user root root;
pid nginx.pid;
error_log stderr;
events {}
http {
	log_format brief '$server_protocol $status $uri';
	access_log access.log brief;
	client_body_temp_path temp;
	proxy_temp_path temp;
	fastcgi_temp_path temp;
	uwsgi_temp_path temp;
	scgi_temp_path temp;
	ssl_certificate tls.crt;
	ssl_certificate_key tls.key;
	root .;
	server { listen 127.0.0.1:443 ssl http2; }
	server { listen 127.0.0.1:8443 ssl; max_ranges 0; }
	server { listen 127.0.0.1:80; auth_basic flic; auth_basic_user_file users; }
}
`

// Squid is given the only names that it will be asked for, and a resolver on loopback.
const squidConfig = `http_port 127.0.0.1:3128
hosts_file %[1]s/hosts
dns_nameservers 127.0.0.1
http_access allow all
pid_filename none
cache_log /dev/null
access_log stdio:%[1]s/proxy.log
coredump_dir none
netdb_filename none
pinger_enable off
visible_hostname proxy.test
shutdown_lifetime 0 seconds
`

// A publisher has a folder and a key, and keeps no store from one release to the next.
type publisher struct {
	*rig.Host
	key, destination string
}

func newPublisher(h *rig.Host, destination string) *publisher {
	h = h.With("HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY", "http_proxy", "https_proxy", "no_proxy")
	h.Write("public/docs/large", site.Random(1, 2<<20))
	return &publisher{h, h.Keygen("ecdsa-p384"), destination}
}

func (p *publisher) release(name, text string) string {
	p.Write("public/index.html", []byte(text))
	return p.Must("flicd", "publish", name, "public", "--store", p.Fresh("store"), "--key", p.key, "--to", p.destination)
}

// copy updates a folder from via, and checks it.
func (p *publisher) copy(name, via, dir string) rig.Fetch {
	got := p.Get(name, "--via", via, "--trust", p.key+".pub", "-o", dir)
	p.Must("diff", "-r", "public", dir)
	return got
}

// startNginx serves a namespace's folder at the ports of nginxConfig.
func startNginx(t *testing.T) *rig.Host {
	rig.Need(t, "nginx", "openssl", "diff")
	h := rig.NewNamespace(t)
	h.Write("nginx.conf", []byte(nginxConfig))
	h.Write("users", []byte("reader:{PLAIN}s3cret\n"))
	h.Must("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=test",
		"-addext", "subjectAltName=IP:127.0.0.1,DNS:cdn.test", "-keyout", "tls.key", "-out", "tls.crt")
	h.Start("nginx", "-p", h.Dir, "-c", "nginx.conf", "-e", "stderr").Await("nginx", func() bool {
		_, err := os.Stat(h.Path("nginx.pid")) // which is written once it listens
		return err == nil
	})
	return h.With("SSL_CERT_FILE=" + h.Path("tls.crt"))
}

func TestNginx(t *testing.T) {
	t.Parallel()
	p := newPublisher(startNginx(t), "www")
	const via = "https://127.0.0.1/www/"
	for _, name := range []string{"ndn:/site", "ccnx:/site"} {
		dir := p.Fresh("copy")
		if said := p.release(name, "first"); !strings.HasSuffix(said, " --via file://"+p.Path("www")+"\n") {
			t.Errorf("publish said %q", said)
		}
		p.copy(name, via, dir)
		p.release(name, "second")
		if update := p.copy(name, via, dir); update.BytesReceived > 30_000 {
			t.Errorf("an update took %d bytes", update.BytesReceived)
		}
		p.copy(name, "https://127.0.0.1:8443/www", p.Fresh("copy"))
		p.Same(p.Get(name, "--via", via, "--trust", p.key+".pub", "--path", "index.html").Path, "public/index.html")
	}
	if log := string(p.Read("access.log")); !strings.Contains(log, "HTTP/2.0 206") || !strings.Contains(log, "HTTP/1.1 200 /www/bundles") {
		t.Errorf("nginx was asked for:\n%s", log)
	}

	// A mirror and the gateway read it too, and nothing shows the password.
	const secret = "http://reader:s3cret@127.0.0.1/www/"
	said := p.Must("flicd", "mirror", "/site", "--store", "mirror", "--via", secret, "--trust", p.key+".pub", "--json")
	p.copy("/site", p.Serve("mirror", "--listen", "udp://127.0.0.1:0").URIs[0], p.Fresh("copy"))
	rig.Need(t, "curl")
	gateway := p.Daemon("gateway", "--listen", "http://127.0.0.1:0", "--via", secret, "--trust", p.key+".pub")
	if got := p.Must("curl", "--silent", "--fail", strings.TrimSuffix(gateway.URIs[0], "/")+"/site/ndn/site/-/index.html"); got != "second" {
		t.Errorf("the gateway gave %q", got)
	}
	said += gateway.Log()
	for _, c := range []struct {
		host      *rig.Host
		name, via string
		code      int
	}{
		{p.Host, "/site", secret, 0},
		{p.Host, "/other", secret, 3},
		{p.Host, "/site", "http://reader:s3cret2@127.0.0.1/www/", 2},
		{p.Host, "/site", "htp://reader:s3cret@127.0.0.1/www/", 2},
		{p.Host, "/site", "http://reader:s3cret@127.0.0.1:x/www/", 2},
		{p.With("SSL_CERT_FILE"), "/site", "https://reader:s3cret@127.0.0.1/www/", 4},
	} {
		r := c.host.Run("flicget", c.name, "--via", c.via, "--trust", p.key+".pub", "-o", p.Fresh("copy"), "--json", "-v")
		if r.Code != c.code {
			t.Errorf("%s: got %+v, want the code %d", c.via, r, c.code)
		}
		said += r.Stdout + r.Stderr
	}
	if strings.Contains(said+p.Run("grep", "-r", "s3cret", ".local", "mirror").Stdout, "s3cret") {
		t.Errorf("the password is in a file, or in:\n%s", said)
	}
}

func TestAFreshMachineKeepsSignerAndReaders(t *testing.T) {
	t.Parallel()
	rig.Need(t, "diff")
	p := newPublisher(rig.NewHost(t), "www")
	reader, ring := p.Keygen("rsa"), p.Keygen("aes256")
	publish := func(name string, flags ...string) rig.Result {
		p.Write("public/index.html", []byte(p.Fresh("text")))
		args := []string{"publish", name, "public", "--store", p.Fresh("store"), "--to", "www"}
		return p.With("HOME="+p.Fresh("home")).Run("flicd", append(args, flags...)...)
	}
	for name, keys := range map[string]struct{ publisher, reader []string }{
		"ndn:/site":  {[]string{"--key", p.key, "--recipient", reader + ".pub"}, []string{"--identity", reader}},
		"ccnx:/site": {[]string{"--key", p.key, "--secret", ring}, []string{"--secret", ring}},
	} {
		for i, step := range []struct {
			flags []string
			code  int
		}{{keys.publisher, 0}, {nil, 2}, {[]string{"--key", reader}, 2}, {[]string{"--key", p.key}, 2}, {keys.publisher, 0}} {
			if r := publish(name, step.flags...); r.Code != step.code {
				t.Fatalf("%s, step %d: %+v", name, i, r)
			}
		}
		p.Must("diff", "-r", "public", p.Get(name, append(keys.reader, "--via", "file://"+p.Path("www"), "--trust", p.key+".pub")...).Path)
	}
}

func TestCertificatesComeFromTheHead(t *testing.T) {
	t.Parallel()
	rig.Need(t, "diff")
	p := newPublisher(rig.NewHost(t), "www")
	root, signer := p.Keygen("ecdsa-p256"), p.Keygen("ecdsa-p256")
	p.Must("flicd", "cert", "self-sign", "/example", "--key", root, "-o", "root.cert")
	p.Must("flicd", "cert", "issue", signer+".pub", "/example/site", "--key", root, "--cert", "root.cert", "-o", "site.cert")
	p.Publish("first", "/example/site/www", "public", "--key", signer, "--cert", "site.cert", "--to", "www")

	// The next machine keeps the certificate without being given it.
	p.Write("public/news", []byte("news"))
	p.Publish("second", "/example/site/www", "public", "--key", signer, "--to", "www")
	p.Must("diff", "-r", "public", p.Get("/example/site/www", "--via", "file://"+p.Path("www"), "--trust", "root.cert").Path)
}

func TestSquid(t *testing.T) {
	t.Parallel()
	rig.Need(t, "squid")
	if os.Geteuid() != 0 {
		t.Skip("in a user namespace, Squid finds no user to change to")
	}
	p := newPublisher(startNginx(t), "www")
	dir := site.Must(os.MkdirTemp("", "squid"))
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	site.Check(t, os.Chmod(dir, 0o777))
	site.Check(t, os.WriteFile(filepath.Join(dir, "hosts"), []byte("127.0.0.1 cdn.test\n"), 0o644))
	site.Check(t, os.WriteFile(filepath.Join(dir, "squid.conf"), fmt.Appendf(nil, squidConfig, dir), 0o644))
	squid := p.Start("squid", "-N", "-d1", "-n", filepath.Base(dir), "-f", filepath.Join(dir, "squid.conf"))
	squid.AwaitLog("Accepting HTTP")
	defer squid.Stop() // so that it removes its shared memory

	// Only the proxy knows the host's name.
	p.Host = p.With("HTTPS_PROXY=http://127.0.0.1:3128", "HTTP_PROXY=http://127.0.0.1:3128")
	for _, text := range []string{"first", "second"} {
		p.release("/site", text)
		p.copy("/site", "https://cdn.test/www/", "tunnelled")
		p.copy("/site", "http://reader:s3cret@cdn.test/www/", "proxied")
	}
	squid.Await("its log", func() bool {
		return strings.Contains(string(p.Read(filepath.Join(dir, "proxy.log"))), "CONNECT cdn.test:443")
	})
}

func TestBucket(t *testing.T) {
	t.Parallel()
	rig.Need(t, "diff")
	location, env := s3test.StartPublic(t)
	p := newPublisher(rig.NewHost(t).With(env...), location)
	var via string
	for _, name := range []string{"ndn:/site", "ccnx:/site"} {
		dir := p.Fresh("copy")
		words := strings.Fields(p.release(name, "first"))
		via = words[len(words)-1]
		if host, _, _ := net.SplitHostPort(strings.Split(via, "/")[2]); host != "127.0.0.1" {
			t.Fatalf("readers are sent to %s", via)
		}
		p.copy(name, via, dir)
		p.release(name, "second")
		if update := p.copy(name, via, dir); update.BytesReceived > 30_000 {
			t.Errorf("an update took %d bytes", update.BytesReceived)
		}
	}

	path := format.HeadPath(icn.NDN, site.Must(icn.NDN.ParseName("/site")))
	head := site.Must(format.ParseHead(wantCaching(t, via+path, "no-cache")))
	wantCaching(t, via+head.Bundles[0].Path(), "immutable")

	t.Run("the job of the README", func(t *testing.T) { jobOfTheReadme(t, &publisher{Host: p.In(t), destination: location}, via) })
}

// jobOfTheReadme runs its two commands. Via, the bucket's own address, stands for the CDN's.
func jobOfTheReadme(t *testing.T, p *publisher, via string) {
	rig.Need(t, "bash")
	p.Host = p.With("PATH=" + filepath.Dir(rig.Binary(t, "flicd")) + ":" + os.Getenv("PATH"))
	readme := string(p.Read(filepath.Join(rig.Root(t), "README.md")))
	readme = strings.NewReplacer("s3://bucket/releases", p.destination+"/job", "https://cdn.example/releases/", via+"job/").Replace(readme)
	job := regexp.MustCompile(`(?m)^server\$ (.* --to .*)\nreader\$ (.*)$`).FindStringSubmatch(readme)
	if job == nil {
		t.Fatal("the README does not show the job")
	}
	p.Must("bash", "-ec", "mkdir reader; flicd pubkey > reader/server.pub; "+job[1])
	follower := p.Start("bash", "-c", "cd reader; exec "+job[2]+" --interval 100ms")
	current := func() bool { return p.Run("diff", "-r", "public", "reader/public").Code == 0 }
	follower.Await("a copy", current)
	p.Must("bash", "-ec", "rm -r public/docs; echo new > public/news; "+job[1])
	follower.Await("an update", current)
}

// wantCaching gets a file without credentials, and checks its Cache-Control.
func wantCaching(t *testing.T, url, want string) []byte {
	response, err := http.Get(url)
	site.Check(t, err)
	defer response.Body.Close() //nolint:errcheck // it was only read
	if got := response.Header.Get("Cache-Control"); !strings.Contains(got, want) {
		t.Errorf("%s: %s with the Cache-Control %q, want %q", url, response.Status, got, want)
	}
	return site.Must(io.ReadAll(response.Body))
}
