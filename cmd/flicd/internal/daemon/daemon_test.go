package daemon

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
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
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/icn/tlv"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

const (
	anyTCP  = "tcp://127.0.0.1:0"
	anyUDP  = "udp://127.0.0.1:0"
	anyQUIC = "quic://127.0.0.1:0"
	anyHTTP = "127.0.0.1:0"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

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
	logs      *observer.ObservedLogs
	readyFile string
	hangup    chan os.Signal
	next      chan Settings
	stop      func()
}

func newService(t *testing.T, settings Settings) *service {
	dir := t.TempDir()
	core, logs := observer.New(zap.InfoLevel)
	s := &service{
		T: t, store: must(producer.Open(t.Context(), dir, producer.StoreOptions{})), logs: logs,
		readyFile: filepath.Join(t.TempDir(), "ready"), hangup: make(chan os.Signal), next: make(chan Settings),
	}
	s.publish("/a/one")
	s.publish("ccnx:/two")
	served := must(store.Open(t.Context(), dir, store.Options{}))
	settings.ReadyFile = s.readyFile
	s.stop = start(t.Context(), func(ctx context.Context) {
		reload := func() (Settings, error) { return <-s.next, nil }
		if err := Run(ctx, served, Options{Settings: settings, Reload: reload, Hangup: s.hangup, Log: zap.New(core)}); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(func() {
		s.stop()
		if err := errors.Join(served.Close(), s.store.Close()); err != nil {
			t.Error(err)
		}
	})
	s.eventually("ready", func() bool { return s.logs.FilterMessage("ready").Len() == 1 })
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

// reload reports whether the settings were taken.
func (s *service) reload(settings Settings) (applied bool) {
	outcomes := func() int { return s.logs.FilterMessageSnippet("reload").Len() }
	before := outcomes()
	settings.ReadyFile, settings.Applied = s.readyFile, func() { applied = true }
	s.hangup <- syscall.SIGHUP
	s.next <- settings
	s.eventually("the reload", func() bool { return outcomes() > before })
	return applied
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
	started := s.logs.FilterMessage("serving metrics").All()
	request := must(http.NewRequestWithContext(s.Context(), http.MethodGet, started[len(started)-1].ContextMap()["uri"].(string)+path, nil))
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
	s := newService(t, Settings{Listen: []string{anyTCP, anyTCP, anyUDP}, Metrics: anyHTTP})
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

	if !s.reload(Settings{Listen: []string{anyQUIC, anyUDP, anyTCP}, Metrics: anyHTTP, Limits: face.Limits{MaxConnections: 1}}) {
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
	s := newService(t, Settings{Listen: []string{anyUDP}, Metrics: anyHTTP})
	before := s.uris()
	taken := must(face.Listen(t.Context(), anyTCP, face.ListenOptions{}))
	defer func() { _ = taken.Close() }()
	for _, bad := range []Settings{
		{Listen: []string{anyQUIC, taken.URI()}},
		{Listen: []string{anyQUIC}, Metrics: strings.TrimPrefix(taken.URI(), "tcp://")},
	} {
		if s.reload(bad) || !slices.Equal(s.uris(), before) {
			t.Errorf("%+v was taken", bad)
		}
		s.mustServe(before[0])
	}
	s.awaitMetric(`flicd_reloads_total{result="failed"} 2`)
}

func TestNewCertificateKeepsThePort(t *testing.T) {
	s := newService(t, Settings{Listen: []string{anyQUIC}})
	before := s.uris()[0]
	both := must(face.NewCertificate())
	certificate := must(tls.X509KeyPair(both, both))
	s.reload(Settings{Listen: []string{anyQUIC}, Certificate: &certificate})
	after := s.uris()[0]
	if address, _, _ := strings.Cut(before, "?"); after == before || !strings.HasPrefix(after, address+"?pin=") {
		t.Errorf("%s became %s", before, after)
	}
	s.mustServe(after)
	if s.reload(Settings{Listen: []string{anyQUIC}}); s.uris()[0] != before {
		t.Errorf("the store's own certificate gave %s, and now %s", before, s.uris())
	}
}

func TestRoutesAndMetrics(t *testing.T) {
	s := newService(t, Settings{Listen: []string{anyUDP}, Metrics: anyHTTP})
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

	manual := string(must(os.ReadFile("../../../../docs/config.md")))
	_, body := s.get("/metrics")
	for line := range strings.Lines(body) {
		if name, ok := strings.CutPrefix(line, "# TYPE flicd_"); ok && !strings.Contains(manual, "`flicd_"+strings.Fields(name)[0]) {
			t.Errorf("docs/config.md lacks %s", line)
		}
	}

	s.reload(Settings{Listen: []string{anyUDP}, Metrics: anyHTTP, Pprof: true})
	if status, _ := s.get("/debug/pprof/heap"); status != 200 {
		t.Errorf("pprof is on, yet answers %d", status)
	}
	s.reload(Settings{Listen: []string{anyUDP}})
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
	stopForwarder := start(t.Context(), func(ctx context.Context) { _ = l.Serve(ctx, func() face.Handler { return r }) })
	defer stopForwarder()

	settings := Settings{Forwarders: []string{l.URI()}, Metrics: anyHTTP}
	s := newService(t, settings)
	awaitRoutes := func(want string) { s.eventually(want, func() bool { return r.String() == want }) }
	awaitRoutes("ndn:/a/one")
	s.publish("/a/two")
	s.publish("/b")
	awaitRoutes("ndn:/a/one ndn:/a/two ndn:/b")

	settings.Prefixes = []icn.Name{must(icn.NDN.ParseName("/a"))}
	s.reload(settings)
	awaitRoutes("ndn:/a ndn:/b")
	s.awaitMetric(`flicd_registrations{forwarder="` + l.URI() + `"} 2`)
	if status, body := s.get("/readyz"); status != 200 || len(s.uris()) != 0 || s.logs.FilterMessageSnippet("connected").Len() != 1 {
		t.Errorf("%d %s, listening on %v; want one connection and no listener", status, body, s.uris())
	}

	stopForwarder()
	s.awaitMetric(`flicd_forwarder_connected{forwarder="` + l.URI() + `"} 0`)
	if status, body := s.get("/readyz"); status != 503 {
		t.Errorf("without its forwarder: %d %s", status, body)
	}
}

func TestLogsAreSampledAndEscaped(t *testing.T) {
	for _, format := range []string{"console", "json"} {
		var out bytes.Buffer
		log := NewLogger(&out, format, zap.InfoLevel)
		const flood = 5000
		for range flood {
			log.Warn("flood", zap.String("name", "a\nb\x1b[2J"))
		}
		lines := strings.Count(out.String(), "\n")
		if lines < logBurst || lines > flood/5 || lines != strings.Count(out.String(), `"a\nb\u001b[2J"`) {
			t.Errorf("%s: %d lines, beginning %.200q", format, lines, &out)
		}
	}
}
