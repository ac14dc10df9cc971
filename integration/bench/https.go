package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// One client is served by one worker, so nginx runs as that one process, whose
// CPU time and memory are then all of nginx's.
const nginxConfig = `daemon off;
master_process off;
user root root; # the only one in a user namespace; ignored unless it is who we are
pid nginx.pid;
error_log stderr;
events {}
http {
	sendfile on;
	tcp_nopush on;
	default_type application/octet-stream;
	client_body_temp_path temp;
	proxy_temp_path temp;
	fastcgi_temp_path temp;
	uwsgi_temp_path temp;
	scgi_temp_path temp;
	server {
		listen %s ssl;
		ssl_protocols TLSv1.3;
		ssl_certificate tls.crt;
		ssl_certificate_key tls.key;
		root .;
	}
	%s
}
`

// nginx serves the lab's folder over TLS. More goes into the configuration's http block.
func (l *lab) nginx(more string) (*server, error) {
	address, err := freeAddress()
	if err != nil {
		return nil, err
	}
	address = strings.Replace(address, "127.0.0.1", l.address, 1)
	if err := os.WriteFile(l.path("nginx.conf"), fmt.Appendf(nil, nginxConfig, address, more), 0o644); err != nil {
		return nil, err
	}
	if _, err := l.output(cmd(tool("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
		"-subj", "/CN=bench", "-addext", "subjectAltName=IP:"+l.address, "-keyout", l.path("tls.key"), "-out", l.path("tls.crt"))); err != nil {
		return nil, err
	}
	s, err := l.daemon(cmd(tool("nginx"), "-p", l.work, "-c", "nginx.conf", "-e", "stderr"), func(*process) bool {
		return exists(l.path("nginx.pid")) // written once it listens
	})
	if err != nil {
		return nil, err
	}
	s.uris = []string{"https://" + address + "/"}
	return s, nil
}

// curl starts nginx, and returns a contender that fetches f from it. F must be
// in the lab's own folder.
func (l *lab) curl(f file) (contender, error) {
	nginx, err := l.nginx("access_log off;")
	if err != nil {
		return contender{}, err
	}
	return l.curlFrom(nginx, f), nil
}

func (l *lab) curlFrom(nginx *server, f file) contender {
	output := l.path("output")
	return download("curl over HTTPS", f, output, []*server{nginx}, cmd(tool("curl"), "--disable", "--silent", "--show-error", "--fail",
		"--noproxy", l.address, "--cacert", l.path("tls.crt"), "-o", output, nginx.uris[0]+filepath.Base(f.path)).on(l.far))
}

// curlAndDigest is curl followed by a checksum, which is what a verified fetch
// stands in for.
func (l *lab) curlAndDigest(f file) (contender, error) {
	c, err := l.curl(f)
	if err != nil {
		return c, err
	}
	return withDigest(c), nil
}

func withDigest(c contender) contender {
	t := &c.tasks[0]
	c.name, t.steps = "HTTPS and checksum", append(t.steps, digest(t.output))
	return c
}

func digest(path string) command { return cmd(tool("openssl"), "dgst", "-sha256", path) }
