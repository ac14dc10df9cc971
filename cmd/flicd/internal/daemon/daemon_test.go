package daemon

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/flic-icn/flic/config"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/internal/test/hometest"
	"github.com/flic-icn/flic/internal/test/logtest"
	"github.com/flic-icn/flic/internal/tlv"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

const (
	anyTCP  = "tcp://127.0.0.1:0"
	anyUDP  = "udp://127.0.0.1:0"
	anyQUIC = "quic://127.0.0.1:0"
	anyHTTP = "127.0.0.1:0"
)

var anyMetrics = config.Metrics{Listen: anyHTTP}

var noKeys = KeyLoader{Readers: func() (keys.Keyring, []*keys.PrivateKey, error) { return nil, nil, nil }}

func TestMain(m *testing.M) { goleak.VerifyTestMain(hometest.Isolated(m)) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A service is a running daemon, whose store holds /a/one and ccnx:/two.
type service struct {
	*testing.T
	store     *producer.Store
	logs      logtest.Log
	readyFile string
	hangup    chan os.Signal
	next      chan *Settings
	stop      func()
}

func newService(t *testing.T, c config.Config) *service {
	dir := t.TempDir()
	s := &service{
		T: t, store: must(producer.Open(t.Context(), dir, producer.StoreOptions{})),
		readyFile: filepath.Join(t.TempDir(), "ready"), hangup: make(chan os.Signal), next: make(chan *Settings),
	}
	s.publish("/a/one")
	s.publish("ccnx:/two")
	served := must(producer.Open(t.Context(), dir, producer.StoreOptions{}))
	settings := s.settings(c)
	s.stop = task.Start(t.Context(), func(ctx context.Context) {
		reload := func() (*Settings, error) { return <-s.next, nil }
		if err := Run(ctx, served, Options{Settings: settings, Reload: reload, Hangup: s.hangup, Log: &s.logs}); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(func() {
		s.stop()
		if err := errors.Join(served.Close(), s.store.Close()); err != nil {
			t.Error(err)
		}
	})
	s.eventually("ready", func() bool { return len(s.logs.Lines("\tready\t")) == 1 })
	return s
}

func (s *service) publish(name string) {
	must(s.store.Publish(s.Context(), name, strings.NewReader(name), producer.Options{Key: must(keys.Generate(keys.P384))}))
}

func (s *service) eventually(what string, ok func() bool) {
	s.Helper()
	for deadline := time.Now().Add(time.Minute); !ok(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.Fatalf("gave up waiting for %s", what)
		}
	}
}

func (s *service) settings(c config.Config) *Settings {
	c.ReadyFile = s.readyFile
	return must(NewSettings(&c, noKeys))
}

// reload reports whether the settings were taken.
func (s *service) reload(c config.Config) (applied bool) {
	before := len(s.logs.Lines("reload"))
	s.hangup <- syscall.SIGHUP
	s.next <- s.settings(c)
	s.eventually("the reload", func() bool { return len(s.logs.Lines("reload")) > before })
	return strings.HasSuffix(s.logs.Lines("reload")[before], "reloaded")
}

func (s *service) uris() []string { return strings.Fields(string(must(os.ReadFile(s.readyFile)))) }

func (s *service) mustServe(uri string) {
	s.Helper()
	object, err := consumer.Open(s.Context(), "ccnx:/two", consumer.Options{Via: []string{uri}, Insecure: true})
	if err != nil {
		s.Fatal(err)
	}
	var content bytes.Buffer
	_, err = object.WriteTo(&content)
	if err = errors.Join(err, object.Close()); err != nil || content.String() != "ccnx:/two" {
		s.Errorf("%s serves %q, %v", uri, &content, err)
	}
}

func (s *service) get(path string) (status int, body string) {
	started := s.logs.Lines("serving metrics")
	uri := strings.Split(started[len(started)-1], `"`)[3]
	request := must(http.NewRequestWithContext(s.Context(), http.MethodGet, uri+path, nil))
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	return response.StatusCode, string(must(io.ReadAll(response.Body)))
}

func (s *service) awaitMetric(line string) {
	s.Helper()
	s.eventually(line, func() bool {
		_, body := s.get("/metrics")
		return strings.Contains(body, "\n"+line+"\n")
	})
}

func TestReloadKeepsWhatRemains(t *testing.T) {
	s := newService(t, config.Config{Listen: []string{anyTCP, anyTCP, anyUDP}, Metrics: anyMetrics})
	before := s.uris()
	held := must(face.Dial(t.Context(), before[0], face.DialOptions{}))
	defer func() { _ = held.Close() }()
	ask := func() error {
		interest := icn.NDN.AppendInterest(nil, &icn.Interest{Name: must(icn.NDN.ParseName("/a/one/32=flic")), CanBePrefix: true})
		err := held.Send([]face.Packet{{Bytes: interest}})
		if err == nil {
			_, err = held.Receive()
		}
		return err
	}
	if err := ask(); err != nil {
		t.Fatal(err)
	}

	if !s.reload(config.Config{Listen: []string{anyQUIC, anyUDP, anyTCP}, Metrics: anyMetrics, Limits: face.Limits{MaxConnections: 1}}) {
		t.Fatal("the reload failed")
	}
	after := s.uris()
	if len(after) != 3 || after[1] != before[2] || after[2] != before[0] {
		t.Fatalf("%v became %v", before, after)
	}
	if err := ask(); err != nil {
		t.Errorf("a connection did not outlast the reload: %v", err)
	}
	s.mustServe(after[0])
	s.mustServe(after[1])

	second := must(face.Dial(t.Context(), before[0], face.DialOptions{}))
	defer func() { _ = second.Close() }()
	s.awaitMetric(`flicd_drops_total{reason="connections"} 1`)
	if err := must(face.Listen(t.Context(), before[1], face.ListenOptions{})).Close(); err != nil {
		t.Errorf("the port of the listener that went: %v", err)
	}
}

func TestFailedReloadChangesNothing(t *testing.T) {
	s := newService(t, config.Config{Listen: []string{anyUDP}, Metrics: anyMetrics})
	before := s.uris()
	taken := must(face.Listen(t.Context(), anyTCP, face.ListenOptions{}))
	defer func() { _ = taken.Close() }()
	for _, bad := range []config.Config{
		{Listen: []string{anyQUIC, taken.URI()}},
		{Listen: []string{anyQUIC}, Metrics: config.Metrics{Listen: strings.TrimPrefix(taken.URI(), "tcp://")}},
	} {
		if s.reload(bad) || !slices.Equal(s.uris(), before) {
			t.Errorf("%+v was taken", bad)
		}
		s.mustServe(before[0])
	}
	s.awaitMetric(`flicd_reloads_total{result="failed"} 2`)
}

func TestReloadWidensAnAddress(t *testing.T) {
	s := newService(t, config.Config{Listen: []string{anyUDP, anyTCP}, Metrics: anyMetrics})
	narrow := s.uris()
	port := func(uri string) string { return uri[strings.LastIndex(uri, ":"):] }
	// QUIC on the port of UDP is in its way as a wildcard is, and stays on loopback.
	wide := []string{"quic://127.0.0.1" + port(narrow[0]), "tcp://localhost" + port(narrow[1])}

	taken := must(face.Listen(t.Context(), anyTCP, face.ListenOptions{}))
	defer func() { _ = taken.Close() }()
	if s.reload(config.Config{Listen: append(wide, taken.URI()), Metrics: anyMetrics}) {
		t.Fatal("a port that is taken was bound")
	}
	s.mustServe(narrow[0])
	s.mustServe(narrow[1])

	if !s.reload(config.Config{Listen: wide, Metrics: anyMetrics}) {
		t.Fatal(s.logs.Lines("reload"))
	}
	for i, uri := range s.uris() {
		if s.mustServe(uri); !strings.HasPrefix(uri, wide[i]) {
			t.Errorf("%s in place of %s", uri, wide[i])
		}
	}
}

func TestHugeCertificateIsRefused(t *testing.T) {
	huge := must(os.Create(filepath.Join(t.TempDir(), "huge")))
	if err := errors.Join(huge.Truncate(4*maxPEM), huge.Close()); err != nil {
		t.Fatal(err)
	}
	if _, err := NewSettings(&config.Config{TLS: config.TLS{Certificate: huge.Name()}}, noKeys); !strings.Contains(fmt.Sprint(err), "too large") {
		t.Errorf("got %v", err)
	}
}

func TestNewCertificateKeepsThePort(t *testing.T) {
	s := newService(t, config.Config{Listen: []string{anyQUIC}})
	before := s.uris()[0]
	path := filepath.Join(t.TempDir(), "both.pem")
	if err := os.WriteFile(path, must(face.NewCertificate()), 0o600); err != nil {
		t.Fatal(err)
	}
	s.reload(config.Config{Listen: []string{anyQUIC}, TLS: config.TLS{Certificate: path}})
	after := s.uris()[0]
	if address, _, _ := strings.Cut(before, "?"); after == before || !strings.HasPrefix(after, address+"?pin=") {
		t.Errorf("%s became %s", before, after)
	}
	s.mustServe(after)
	if s.reload(config.Config{Listen: []string{anyQUIC}}); s.uris()[0] != before {
		t.Errorf("the store's own certificate gave %s, and now %s", before, s.uris())
	}
}

func TestRoutesAndMetrics(t *testing.T) {
	s := newService(t, config.Config{Listen: []string{anyUDP}, Metrics: anyMetrics})
	for path, want := range map[string]int{"/healthz": 200, "/readyz": 200, "/debug/pprof/": 404, "/debug/pprof/heap": 404, "/": 404} {
		if status, body := s.get(path); status != want {
			t.Errorf("%s: %d %s, want %d", path, status, body, want)
		}
	}

	f := must(face.Dial(t.Context(), s.uris()[0], face.DialOptions{}))
	defer func() { _ = f.Close() }()
	unknown := icn.NDN.AppendInterest(nil, &icn.Interest{Name: must(icn.NDN.ParseName("/none"))})
	if err := f.Send([]face.Packet{{Bytes: []byte{5, 2, 0xff, 0xff}}, {Bytes: unknown}}); err != nil {
		t.Fatal(err)
	}
	s.awaitMetric(`flicd_drops_total{reason="malformed"} 1`)
	s.awaitMetric("flicd_misses_total 1")
	s.awaitMetric("flicd_store_packs 2")
	s.publish("/three")
	s.awaitMetric("flicd_store_packs 3")

	manual := string(must(os.ReadFile("../../../../docs/monitoring.md")))
	_, body := s.get("/metrics")
	for line := range strings.Lines(body) {
		if name, ok := strings.CutPrefix(line, "# TYPE flicd_"); ok && !strings.Contains(manual, "`flicd_"+strings.Fields(name)[0]) {
			t.Errorf("docs/monitoring.md lacks %s", line)
		}
	}

	s.reload(config.Config{Listen: []string{anyUDP}, Metrics: config.Metrics{Listen: anyHTTP, Pprof: true}})
	if status, _ := s.get("/debug/pprof/heap"); status != 200 {
		t.Errorf("pprof is on, yet answers %d", status)
	}
	s.reload(config.Config{Listen: []string{anyUDP}})
	if status, _ := s.get("/healthz"); status != 0 {
		t.Errorf("the routes are off, yet answer %d", status)
	}
}

// A rib stands in for a forwarder, and grants every command.
type rib struct {
	mu     sync.Mutex
	routes map[string]bool
}

func (*rib) Idle()  {}
func (*rib) Close() {}
func (r *rib) Answer(replies, batch []face.Packet) []face.Packet {
	const format = tlv.Variable
	first := func(b []byte) []byte {
		_, value, _, _ := format.Next(b)
		return value
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range batch {
		name := icn.Name(first(first(p.Bytes)))
		command := slices.Collect(icn.NDN.Profile().Components(name))
		r.routes[icn.NDN.FormatName(first(first(command[4].Value)))] = string(command[3].Value) == "register"
		granted := format.Append(nil, 101, format.Append(format.AppendUint(nil, 102, 200), 103, []byte("OK")))
		replies = append(replies, face.Packet{Bytes: must(icn.NDN.AppendData(nil, &icn.Data{Name: name, Payload: granted}, nil))})
	}
	return replies
}

func (r *rib) String() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.routes, func(_ string, registered bool) bool { return !registered })
	return strings.Join(slices.Sorted(maps.Keys(r.routes)), " ")
}

func TestForwarderGetsTheStoresNames(t *testing.T) {
	r := &rib{routes: map[string]bool{}}
	l := must(face.Listen(t.Context(), anyTCP, face.ListenOptions{}))
	stopForwarder := task.Start(t.Context(), func(ctx context.Context) { _ = l.Serve(ctx, func() face.Handler { return r }) })
	defer stopForwarder()

	settings := config.Config{Forwarders: []string{l.URI()}, Metrics: anyMetrics}
	s := newService(t, settings)
	awaitRoutes := func(want string) { s.eventually(want, func() bool { return r.String() == want }) }
	awaitRoutes("ndn:/a/one")
	s.publish("/a/two")
	s.publish("/b")
	awaitRoutes("ndn:/a/one ndn:/a/two ndn:/b")

	settings.Prefixes = []string{"/a"}
	s.reload(settings)
	awaitRoutes("ndn:/a ndn:/b")
	s.awaitMetric(`flicd_registrations{forwarder="` + l.URI() + `"} 2`)
	if status, body := s.get("/readyz"); status != 200 || len(s.uris()) != 0 || len(s.logs.Lines("connected")) != 1 {
		t.Errorf("%d %s, listening on %v; want one connection and no listener", status, body, s.uris())
	}

	stopForwarder()
	s.awaitMetric(`flicd_forwarder_connected{forwarder="` + l.URI() + `"} 0`)
	if status, body := s.get("/readyz"); status != 503 {
		t.Errorf("without its forwarder: %d %s", status, body)
	}
}

func TestLogsAreSampledAndEscaped(t *testing.T) {
	for _, format := range []config.LogFormat{config.Console, config.JSON} {
		var out bytes.Buffer
		log := NewLogger(&out, format, slog.LevelInfo)
		const flood = 5000
		for range flood {
			log.Warn("flood", "name", "a\nb\x1b[2J")
		}
		lines := strings.Count(out.String(), "\n")
		if lines < logBurst || lines > flood/5 || lines != strings.Count(out.String(), `"a\nb\u001b[2J"`) {
			t.Errorf("%s: %d lines, beginning %.200q", format, lines, &out)
		}
	}
}

func TestLogFormat(t *testing.T) {
	for format, want := range map[config.LogFormat]string{
		"console": "\twarn\tfailed\t" + `{"uri": "u", "error": "why", "took": "1.5s", "via": ["a"], "n": 1}`,
		"json":    `"msg":"failed","uri":"u","error":"why","took":"1.5s","via":["a"],"n":1}`,
	} {
		var out bytes.Buffer
		log := NewLogger(&out, format, slog.LevelWarn).With("uri", "u")
		log.Info("hidden")
		log.Warn("failed", "error", errors.New("why"), "took", 1500*time.Millisecond, "via", []string{"a"}, "n", 1)
		log.Error("without a stack")
		if lines := strings.Split(out.String(), "\n"); len(lines) != 3 || !strings.HasSuffix(lines[0], want) || strings.Contains(lines[1], ".go") {
			t.Errorf("%s: %s", format, &out)
		}
	}
}

func TestLogNamesTheLimitThatBites(t *testing.T) {
	s := newService(t, config.Config{Listen: []string{anyTCP}, Limits: face.Limits{MaxConnections: 1}})
	for range 2 {
		f := must(face.Dial(t.Context(), s.uris()[0], face.DialOptions{}))
		defer func() { _ = f.Close() }()
	}
	s.eventually("the warning", func() bool { return len(s.logs.Lines("raise limits.connections")) == 1 })
}

func TestLogNamesSettingsThatHaveNoEffect(t *testing.T) {
	path := filepath.Join(t.TempDir(), "both.pem")
	if err := os.WriteFile(path, must(face.NewCertificate()), 0o600); err != nil {
		t.Fatal(err)
	}
	s := newService(t, config.Config{Listen: []string{anyTCP}, TLS: config.TLS{Certificate: path}})
	s.mustServe(s.uris()[0])
	lines := s.logs.Lines("has no effect")
	if len(lines) != 1 || !strings.Contains(lines[0], "tls.certificate") {
		t.Errorf("the log has %q", lines)
	}
}

func TestSecretIsPrivateBehindALink(t *testing.T) {
	target, link := filepath.Join(t.TempDir(), "target"), filepath.Join(t.TempDir(), "link")
	if err := errors.Join(os.WriteFile(target, []byte("longer than the secret"), 0o644), os.Symlink(target, link), AnnounceSecret(link, "secret")); err != nil {
		t.Fatal(err)
	}
	mode, text := must(os.Stat(target)).Mode(), string(must(os.ReadFile(target)))
	if mode != 0o600 || text != "secret\n" {
		t.Errorf("the file has mode %v, and holds %q", mode, text)
	}
}
