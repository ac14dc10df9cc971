//go:build linux

package service

import (
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

var seed = flag.Uint64("seed", 1, "of the tests' random choices")

func TestMain(m *testing.M) { rig.Main(m) }

const (
	anyUDP = "udp://127.0.0.1:0"
	anyTCP = "tcp://127.0.0.1:0"
)

// patience is a --timeout that a busy machine does not reach.
var patience = rig.Patience.String()

func newRand() *rand.Rand { return rand.New(rand.NewPCG(*seed, 0)) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func decode[T any](t testing.TB, text string) (v T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &v); err != nil {
		t.Fatalf("%v in %q", err, text)
	}
	return v
}

func digest(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }

// list returns every version in a store, each name's oldest first.
func list(t testing.TB, h *rig.Host, store string) []rig.Publication {
	t.Helper()
	return decode[[]rig.Publication](t, h.Must("flicd", "ls", "--store", store, "--json"))
}

// startGet starts to fetch name to the standard output.
func startGet(h *rig.Host, name, via string, flags ...string) *rig.Process {
	args := append([]string{name, "--via", via, "-o", "-"}, flags...)
	if !slices.Contains(flags, "--timeout") {
		args = append(args, "--timeout", patience)
	}
	return h.Start("flicget", args...)
}

// served checks that p is what its name leads to.
func served(t testing.TB, h *rig.Host, via string, p rig.Publication) {
	t.Helper()
	if got := startGet(h, p.Name, via, "--trust", p.KeyID).Succeed(); digest([]byte(got)) != p.SHA256 {
		t.Fatalf("%s: got %d bytes that are not the %d published", p.Name, len(got), p.Size)
	}
}

// sound checks that a store verifies, and serves each of ps as the newest version.
func sound(t testing.TB, h *rig.Host, store string, ps ...rig.Publication) {
	t.Helper()
	if r := h.Run("flicd", "verify", "--store", store); r.Code != 0 {
		t.Fatalf("verify exited %d:\n%s%s", r.Code, r.Stdout, r.Stderr)
	}
	d := h.Serve(store, "--listen", anyTCP)
	defer d.Kill()
	for _, p := range ps {
		served(t, h, d.URIs[0], p)
	}
}

// A monitor is the HTTP routes of a daemon that has --metrics.
type monitor struct {
	t   testing.TB
	uri string
}

func monitorOf(t testing.TB, d *rig.Daemon) monitor {
	uri := regexp.MustCompile(`http://127\.0\.0\.1:\d+`).FindString(d.Log())
	if uri == "" {
		t.Fatalf("the log gives no address for the metrics:\n%s", d.Log())
	}
	return monitor{t, uri}
}

func (m monitor) get(path string) string {
	m.t.Helper()
	status, body := m.ask(path)
	if status != http.StatusOK {
		m.t.Fatalf("%s: %d: %s", path, status, body)
	}
	return body
}

func (m monitor) ask(path string) (status int, text string) {
	m.t.Helper()
	client := http.Client{Timeout: rig.Patience, Transport: &http.Transport{DisableKeepAlives: true}}
	resp, err := client.Get(m.uri + path)
	check(m.t, err)
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(resp.Body)
	check(m.t, err)
	return resp.StatusCode, string(body)
}

// value returns one metric. The name includes any labels.
func (m monitor) value(name string) int64 {
	m.t.Helper()
	for line := range strings.Lines(m.get("/metrics")) {
		if text, ok := strings.CutPrefix(line, name+" "); ok {
			v, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
			check(m.t, err)
			return int64(v)
		}
	}
	m.t.Fatalf("there is no metric %s", name)
	return 0
}
