package main

import (
	"path/filepath"
	"strings"
)

const (
	// memoryDir is storage that is backed by memory.
	memoryDir = "/dev/shm"
	// These multiply -runs for commands that take milliseconds, and for those that take
	// less than a second, which is too short to even out what else the machine does.
	smallRuns, briefRuns = 20, 3
	// loopbackLimit is the most memory that flicget should take, in MiB.
	loopbackLimit = 24
)

// onFaces returns a fetch of w.name("file") for each of s's faces and each wire.
func (l *lab) onFaces(prefix string, f file, s *server) (all []contender) {
	faces := map[string]string{"udp": "UDP", "tcp": "TCP", "quic": "QUIC"}
	for _, uri := range s.uris {
		scheme, _, _ := strings.Cut(uri, ":")
		for _, w := range wires() {
			all = append(all, l.getter(w.label(prefix+faces[scheme]), w.name("file"), f, s, uri))
		}
	}
	return all
}

// beatHTTPS is by how much a fetch should outrun HTTPS and a checksum.
func beatHTTPS() map[wire]float64 { return map[wire]float64{ndn: 1.8, ccnx: 1.5} }

func fetchSuite(l *lab) error {
	f, err := l.published("file", l.size)
	if err != nil {
		return err
	}
	s, err := l.serve(l.store(), "--listen", anyUDP, "--listen", "tcp://127.0.0.1:0")
	if err != nil {
		return err
	}
	baseline, err := l.curlAndDigest(f)
	if err != nil {
		return err
	}
	l.runs *= briefRuns
	if err := l.againstByWire(baseline, beatHTTPS(), l.onFaces("", f, s)...); err != nil {
		return err
	}
	var peak float64
	for _, r := range l.table.Rows {
		peak = max(peak, r.Ours.Cost.ClientMiB)
	}
	l.add(memory("flicget's peak", peak, loopbackLimit))
	return nil
}

func quicSuite(l *lab) error {
	f, err := l.published("file", l.size)
	if err != nil {
		return err
	}
	s, err := l.serve(l.store(), "--listen", anyQUIC)
	if err != nil {
		return err
	}
	if err := l.build("integration/bench/quicstream"); err != nil {
		return err
	}
	const ready = "listening on "
	bare, err := l.daemon(cmd(l.path("quicstream"), "serve", f.path, l.path("cert")), logs(ready))
	if err != nil {
		return err
	}
	_, address, _ := strings.Cut(bare.log(), ready)
	get := cmd(l.path("quicstream"), "get", strings.TrimSpace(address), l.path("cert"))
	get.stdout = l.path("output")
	baseline := download("A bare quic-go stream", f, get.stdout, []*server{bare}, get)
	return l.againstByWire(baseline, map[wire]float64{ndn: 0.8, ccnx: 0.7}, l.onFaces("", f, s)...)
}

func smallSuite(l *lab) error {
	f, err := l.published("file", kib)
	if err != nil {
		return err
	}
	s, err := l.serve(l.store(), "--listen", anyUDP)
	if err != nil {
		return err
	}
	curl, err := l.curl(f)
	if err != nil {
		return err
	}
	l.runs *= smallRuns
	results, err := l.race(append([]contender{curl}, l.onFaces("1 KiB, ", f, s)...)...)
	if err != nil {
		return err
	}
	for _, r := range results[1:] {
		l.add(row{
			Work: r.name, Unit: "commands/s", Ours: figureOf(r.rates(kib)...),
			Beside: curl.name, Baseline: figureOf(results[0].rates(kib)...), Target: target{MinRatio: 1},
		})
	}
	return nil
}

func publishSuite(l *lab) error {
	f, err := l.create(noise(l.size))
	if err != nil {
		return err
	}
	dir, err := l.tempDir(memoryDir)
	if err != nil {
		return err
	}
	store := filepath.Join(dir, "store")
	var ours []contender
	for _, w := range wires() {
		c := l.publisher(w.label("Publish"), store, w.name("file"), f)
		c.tasks[0].output = store
		ours = append(ours, c)
	}
	baseline := contender{name: "openssl dgst", bytes: f.size, tasks: []task{{steps: []command{digest(f.path)}, check: f.namedIn}}}
	l.runs *= briefRuns
	return l.againstByWire(baseline, map[wire]float64{ndn: 0.65, ccnx: 0.6}, ours...)
}

func encryptedSuite(l *lab) error {
	keyring := l.path("keyring")
	if _, err := l.output(l.flicd("keygen", "--type", "aes256", keyring)); err != nil {
		return err
	}
	f, err := l.published("clear", l.size, "--naming", "hash")
	if err != nil {
		return err
	}
	// In one store the two would share their data, and only one find it in order.
	store := l.path("sealed")
	if err := l.publish(store, "sealed", f, "--naming", "hash", "--secret", keyring, "--encrypt", "manifests"); err != nil {
		return err
	}
	plain, err := l.serve(l.store(), "--listen", anyUDP)
	if err != nil {
		return err
	}
	sealed, err := l.serve(store, "--listen", anyUDP)
	if err != nil {
		return err
	}
	return l.onBothWires(func(l *lab, w wire) error {
		r, err := l.race(
			l.getter(w.label("Encrypted, hash naming"), w.name("sealed"), f, sealed, sealed.uris[0], "--secret", keyring),
			l.getter(w.label("in the clear"), w.name("clear"), f, plain, plain.uris[0]))
		if err == nil {
			l.add(rates(r[0], r[1], 0.9))
		}
		return err
	})
}
