package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// webServers are added to nginxConfig: a cache in front of an origin. Each has a log, as the
// first server has, of the bytes of each answer.
const webServers = `
	log_format sent '$bytes_sent';
	access_log requests.log sent;
	proxy_cache_path cache keys_zone=cache:1m;
	server { listen %[1]s; root .; access_log origin.log sent; }
	server {
		listen %[2]s ssl;
		ssl_certificate tls.crt;
		ssl_certificate_key tls.key;
		access_log off;
		location / { proxy_pass http://%[1]s; proxy_cache cache; proxy_cache_lock on; proxy_cache_valid 1m; }
	}
`

const followers = 20

// A webHost is nginx, serving the lab's web folder.
type webHost struct {
	*server
	lab          *lab
	url, cached  string // of the web folder, directly and through the cache
	curlAndCheck contender
}

func (l *lab) webFolder() string { return l.path("www") }

// webHost starts nginx. F is the file that curl fetches from it.
func (l *lab) webHost(f file) (*webHost, error) {
	origin, err := freeAddress()
	if err != nil {
		return nil, err
	}
	cache, err := freeAddress()
	if err != nil {
		return nil, err
	}
	s, err := l.nginx(fmt.Sprintf(webServers, origin, cache))
	if err != nil {
		return nil, err
	}
	l.env = append(l.env, "SSL_CERT_FILE="+l.path("tls.crt"), "XDG_STATE_HOME="+l.path("state"))
	return &webHost{server: s, lab: l, url: s.uris[0] + "www/", cached: "https://" + cache + "/www/", curlAndCheck: withDigest(l.curlFrom(s, f))}, nil
}

// count runs c, and returns the requests and the bytes that a log of nginx's gains meanwhile.
func (h *webHost) count(log string, c contender) (requests, bytes float64, s sample, err error) {
	if err := os.Truncate(h.lab.path(log), 0); err != nil {
		return 0, 0, s, err
	}
	s, err = h.lab.measure(c)
	if err != nil {
		return 0, 0, s, err
	}
	text, err := os.ReadFile(h.lab.path(log))
	for line := range strings.Lines(string(text)) {
		var sent float64
		_, _ = fmt.Sscan(line, &sent) // nginx wrote a number
		requests, bytes = requests+1, bytes+sent
	}
	return requests, bytes, s, err
}

// push pushes a name from a store, and returns the bytes written.
func (l *lab) push(store, name string) (float64, error) {
	out, err := l.output(l.flicd("push", name, l.webFolder(), "--store", store, "--json"))
	if err != nil {
		return 0, err
	}
	var said struct {
		BytesWritten float64 `json:"bytes_written"`
	}
	err = json.Unmarshal(out, &said)
	return said.BytesWritten, err
}

// pushedFile publishes a file of the lab's size on both wires, and serves its web folder.
func (l *lab) pushedFile() (file, *webHost, error) {
	f, err := l.published("file", l.size)
	for _, w := range wires() {
		if err == nil {
			_, err = l.push(l.store(), w.name("file"))
		}
	}
	if err != nil {
		return f, nil, err
	}
	h, err := l.webHost(f)
	return f, h, err
}

// webSuite times a large file from a web folder.
func webSuite(l *lab) error {
	f, h, err := l.pushedFile()
	if err != nil {
		return err
	}
	results, err := l.race(l.getter(ndn.label("Web folder"), ndn.name("file"), f, h.server, h.url),
		l.getter(ccnx.label("Web folder"), ccnx.name("file"), f, h.server, h.url), h.curlAndCheck)
	if err != nil {
		return err
	}
	l.add(rates(results[0], results[2], 1))
	l.add(rates(results[1], results[2], 1))
	l.add(memory("Peak memory of flicget", max(results[0].cost().ClientMiB, results[1].cost().ClientMiB), snapshotLimit))
	return nil
}

// webPathSuite fetches the same file through a long path.
func webPathSuite(l *lab) error {
	f, h, err := l.pushedFile()
	if err != nil {
		return err
	}
	address := strings.Split(h.url, "/")[2]
	relayed, err := l.relayStreams(address, 100*mbit, 25*time.Millisecond)
	if err != nil {
		return err
	}
	l.runs = min(l.runs, 3)
	return l.onBothWires(func(l *lab, w wire) error {
		c := l.getter(w.label("100 Mbit/s and 50 ms"), w.name("file"), f, h.server, strings.Replace(h.url, address, relayed, 1))
		return scenario{minGoodput: 80}.measure(l, c)
	})
}

// webFolderSuite counts what a folder and its update take.
func webFolderSuite(l *lab) error {
	h, err := l.webHost(file{})
	if err != nil {
		return err
	}
	return l.onBothWires(func(l *lab, w wire) error {
		t, err := l.goTree()
		if err != nil {
			return err
		}
		return (&webTrial{webHost: h, tree: t, wire: w}).run(l)
	})
}

// A webTrial is that suite on one wire.
type webTrial struct {
	*webHost
	tree tree
	wire wire
	peak int64
}

func (t *webTrial) get(via, output string) command {
	return t.lab.flicget(t.wire.name("tree"), via).with("-o", output)
}

// release publishes and pushes the tree, and returns the bytes written.
func (t *webTrial) release() (float64, error) {
	if _, err := t.lab.output(t.tree.publish(t.lab, t.wire)); err != nil {
		return 0, err
	}
	return t.lab.push(t.tree.store(), t.wire.name("tree"))
}

// fetch adds the rows for one fetch of a path of the tree, whose output stays.
func (t *webTrial) fetch(work, path, output string, maxRequests, maxKB float64) error {
	l, c := t.lab, t.get(t.url, output)
	if path != "" {
		c = c.with("--path", path)
	}
	check := func([]byte) error { return l.diff(filepath.Join(t.tree.path, path), output) }
	requests, bytes, s, err := t.count("requests.log", contender{tasks: []task{{steps: []command{c}, check: check}}})
	if err != nil {
		return err
	}
	t.peak = max(t.peak, s.clientPeak)
	l.add(row{Work: t.wire.label(work), Unit: "requests", Ours: figureOf(requests), Target: target{Max: maxRequests}})
	l.add(row{Work: "… sent", Unit: "KB", Ours: figureOf(bytes / 1000), Target: target{Max: maxKB}})
	return nil
}

func (t *webTrial) run(l *lab) error {
	first, err := t.release()
	if err != nil {
		return err
	}
	if err := t.fetch("First copy", "", t.tree.output(), 24, 0); err != nil {
		return err
	}
	if err := t.fetch("One file by --path", "net/http/server.go", l.path("one"), 24, mib/1000); err != nil {
		return err
	}
	if err := t.crowd(l, first); err != nil {
		return err
	}
	for path := range strings.FieldsSeq("bufio/bufio.go cmd/go/main.go crypto/tls/conn.go fmt/print.go go/ast/ast.go " +
		"net/http/server.go os/file.go runtime/proc.go sort/sort.go time/time.go") {
		if _, err := l.output(t.tree.edit(path)); err != nil {
			return err
		}
	}
	second, err := t.release()
	if err != nil {
		return err
	}
	l.add(row{Work: t.wire.label("Pushing ten edits, of the first push"), Unit: "%", Ours: figureOf(100 * second / first), Target: target{Max: 5}})
	if err := t.fetch("Update after ten edits", "", t.tree.output(), 16, 100); err != nil {
		return err
	}
	l.add(memory(t.wire.label("Peak memory of flicget"), float64(t.peak)/mib, snapshotLimit))
	return t.look(l)
}

// look counts the requests of a mirror's look that finds nothing new. A follower's is the same.
func (t *webTrial) look(l *lab) error {
	mirror := l.mirror(t.wire.name("tree"), t.url)
	if _, err := l.output(mirror); err != nil {
		return err
	}
	requests, _, _, err := t.count("requests.log", contender{tasks: []task{{steps: []command{mirror}, check: isSummary}}})
	l.add(row{Work: t.wire.label("Requests in a look that finds nothing new"), Ours: figureOf(requests), Target: target{Max: 1}})
	return err
}

// crowd has many readers take a version at once through the cache. They read its stream and
// do not unpack it, which asks the same of the host and spares the disk.
func (t *webTrial) crowd(l *lab, copySize float64) error {
	var c contender
	for range followers {
		get := t.lab.flicget(t.wire.name("tree"), t.cached).with("--range", "0-", "-o", os.DevNull, "--timeout", "1m")
		c.tasks = append(c.tasks, task{steps: []command{get}, check: isSummary})
	}
	_, bytes, _, err := t.count("origin.log", c)
	work := fmt.Sprintf("The origin sends, for %d readers behind a cache", followers)
	l.add(row{Work: t.wire.label(work), Unit: "× a copy", Ours: figureOf(bytes / copySize), Target: target{Max: 1.2}})
	return err
}

func isSummary(stdout []byte) error {
	_, err := summarize(stdout)
	return err
}
