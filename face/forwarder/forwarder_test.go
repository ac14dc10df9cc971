package forwarder

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/test/logtest"
	"github.com/flic-icn/flic/keys"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func brisk() pace {
	return pace{
		settle: time.Millisecond, answer: 300 * time.Millisecond,
		heartbeat: 10 * time.Millisecond, longestPause: 40 * time.Millisecond, redial: 20 * time.Millisecond,
	}
}

// echo answers each Interest with Data of its name.
type echo struct{}

func (echo) Idle()  {}
func (echo) Close() {}
func (echo) Answer(replies, batch []face.Packet) []face.Packet {
	for _, p := range batch {
		data, _ := icn.NDN.AppendData(nil, &icn.Data{Name: nameOf(p.Bytes), Payload: make([]byte, 7000)}, nil)
		replies = append(replies, face.Packet{Bytes: data, Token: p.Token})
	}
	return replies
}

// A producer is the caller of Run.
type producer struct {
	stop     func()
	logs     logtest.Log
	changed  chan struct{}
	prefixes atomic.Value // string
	state    atomic.Value // string
	failing  atomic.Bool
	cost     atomic.Uint64
}

func produce(t *testing.T, uri, prefixes string, signer *Signer, intervals pace, adjust ...func(*Config)) *producer {
	p := &producer{changed: make(chan struct{}, 1)}
	p.prefixes.Store(prefixes)
	config := Config{
		NewHandler: func() face.Handler { return echo{} }, Changed: p.changed, Cost: p.cost.Load, Signer: signer, Logger: p.logs.Logger(),
		State: func(connected bool, registered int) { p.state.Store(fmt.Sprint(connected, registered)) },
		Prefixes: func(context.Context) (names []icn.Name, _ error) {
			if p.failing.Load() {
				return nil, errors.New("the store is away")
			}
			for uri := range strings.FieldsSeq(p.prefixes.Load().(string)) {
				names = append(names, components(strings.Split(uri[1:], "/")...))
			}
			return names, nil
		},
	}
	for _, f := range adjust {
		f(&config)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if err := run(ctx, uri, config, intervals); err != nil {
			t.Errorf("Run: %v", err)
		}
	})
	p.stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(p.stop)
	return p
}

func (p *producer) want(prefixes string) {
	p.prefixes.Store(prefixes)
	select {
	case p.changed <- struct{}{}:
	default:
	}
}

func (p *producer) awaitState(t *testing.T, want string) {
	t.Helper()
	eventually(t, "the state "+want, func() bool { return p.state.Load() == want })
}

func (p *producer) awaitLog(t *testing.T, words string) {
	t.Helper()
	eventually(t, "a log of "+words, func() bool {
		return len(p.logs.Lines(words)) > 0
	})
}

func shortDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "fw") // t.TempDir can be too long for a socket
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func eachTransport(t *testing.T, test func(t *testing.T, uri string)) {
	for _, uri := range []string{"unix://" + filepath.Join(shortDir(t), "s"), "tcp://127.0.0.1:0", "udp://127.0.0.1:0"} {
		t.Run(uri[:strings.Index(uri, ":")], func(t *testing.T) { test(t, uri) })
	}
}

func TestServesAndFollowsChanges(t *testing.T) {
	eachTransport(t, func(t *testing.T, uri string) {
		name := components("a", "file")
		m := newMock(t, uri, func(m *mock) {
			m.outbox = []face.Packet{{Bytes: icn.NDN.AppendInterest(nil, &icn.Interest{Name: name}), Token: []byte("token!")}}
		})
		p := produce(t, m.uri, "/a /b/c /a", nil, brisk())
		m.awaitRoutes("/a /b/c")
		p.awaitState(t, "true 2")
		m.until("an answer with its token", func() bool {
			return len(m.inbox) == 1 && nameOf(m.inbox[0].Bytes).Equal(name) && string(m.inbox[0].Token) == "token!"
		})
		p.want("/a /d /e")
		m.awaitRoutes("/a /d /e")
		p.awaitState(t, "true 3")
		p.want("")
		m.awaitRoutes("")
		p.awaitState(t, "true 0")
		p.stop()
		p.awaitState(t, "false 0")
	})
}

func TestWaitsForForwarderAndFollowsRestart(t *testing.T) {
	eachTransport(t, func(t *testing.T, uri string) {
		m := newMock(t, uri, nil)
		m.stop()
		p := produce(t, m.uri, "/a /b", nil, brisk())
		p.awaitLog(t, "will keep trying")
		for range 2 {
			m = newMock(t, m.uri, nil)
			m.awaitRoutes("/a /b")
			p.awaitState(t, "true 2")
			m.stop()
			p.awaitState(t, "false 0")
		}
	})
}

func TestNoticesQuietRestartOverUDP(t *testing.T) {
	const many = "/a /b /c /d /e /f /g /h /i /j"
	m := newMock(t, "udp://127.0.0.1:0", nil)
	p := produce(t, m.uri, many, nil, brisk())
	m.awaitRoutes(many)
	p.awaitState(t, "true 10")

	m.with(func() { clear(m.routes) }) // nothing gives this one away
	m.awaitRoutes(many)

	before := len(p.logs.Lines("connected to the forwarder"))
	m.with(func() { clear(m.routes); m.faceID++ })
	m.awaitRoutes(many)
	if len(p.logs.Lines("connected to the forwarder")) == before {
		t.Error("a new face id was not taken for a restart")
	}

	m.with(func() { m.ignore = 1 << 30 })
	p.awaitState(t, "false 0")
	m.with(func() { m.ignore = 0 })
	p.awaitState(t, "true 10")
	p.stop()
	m.until("a withdrawal", func() bool { return len(m.routes) < 10 })
}

func TestRoutesHaveALifetimeAndAreRenewed(t *testing.T) {
	eachTransport(t, func(t *testing.T, uri string) {
		m := newMock(t, uri, nil)
		p := produce(t, m.uri, "/a", nil, brisk())
		m.until("three heartbeats of life", func() bool { return m.terms["/a"] == [2]uint64{0, 30} })
		m.with(func() { clear(m.routes) }) // as when it lapses
		m.awaitRoutes("/a")
		p.cost.Store(7)
		m.until("the new cost", func() bool { return m.terms["/a"] == [2]uint64{7, 30} })

		many := "/a"
		for i := range 3*renewalsPerBeat - 1 {
			many += fmt.Sprint(" /n/", i)
		}
		p.want(many)
		m.until("a longer life", func() bool { return len(m.routes) == 3*renewalsPerBeat && m.terms["/a"][1] == 90 })
	})
}

func TestAdvertisedRoutesHaveTheClientOrigin(t *testing.T) {
	m := newMock(t, "tcp://127.0.0.1:0", nil)
	slow := brisk()
	slow.heartbeat = time.Hour
	p := produce(t, m.uri, "/a", nil, slow, func(c *Config) { c.Advertise = true })
	m.awaitRoutes("/a")
	p.want("")
	m.awaitRoutes("")
	m.with(func() {
		if fmt.Sprint(m.origins) != "[65 65]" {
			t.Errorf("registering and unregistering had the origins %v", m.origins)
		}
	})
}

func TestNdndIsSparedRenewals(t *testing.T) {
	forLife := func(m *mock) func() bool { return func() bool { return m.routes["/a"] && m.terms["/a"][1] == 0 } }
	t.Run("stream", func(t *testing.T) {
		m := newMock(t, "tcp://127.0.0.1:0", func(m *mock) { m.isNdnd = true })
		p := produce(t, m.uri, "/a", nil, brisk())
		m.until("a route without a lifetime", forLife(m))
		// Each new cost takes a heartbeat, and one command.
		for cost := range uint64(10) {
			p.cost.Store(cost + 1)
			m.until("the new cost", func() bool { return m.terms["/a"] == [2]uint64{cost + 1, 0} })
		}
		// A refusal is tried again over several more, in which /a needs nothing.
		m.with(func() { m.refuse["/b"], m.changes = true, 0 })
		m.with(func() { delete(m.terms, "/a") })
		p.want("/a /b")
		m.until("four refusals", func() bool { return m.changes >= 4 })
		m.with(func() {
			if _, renewed := m.terms["/a"]; renewed {
				t.Error("the route was renewed")
			}
		})
	})
	t.Run("datagrams", func(t *testing.T) {
		m := newMock(t, "udp://127.0.0.1:0", func(m *mock) { m.isNdnd = true })
		produce(t, m.uri, "/a", nil, brisk())
		m.until("a route without a lifetime", forLife(m))
		m.until("ten quiet heartbeats", func() bool { return m.commands-m.changes > 10 })
		m.with(func() { clear(m.routes) }) // as in a restart that no heartbeat has met
		m.awaitRoutes("/a")
	})
}

func TestRefusalIsLoggedAndRetried(t *testing.T) {
	eachTransport(t, func(t *testing.T, uri string) {
		m := newMock(t, uri, func(m *mock) { m.refuse["/a"], m.ignore = true, 1 })
		p := produce(t, m.uri, "/a /b", nil, brisk())
		m.awaitRoutes("/b")
		p.awaitLog(t, "forwarder="+m.uri+` prefix=ndn:/a code=403 reason="authorization rejected"`)
		m.with(func() { clear(m.refuse) })
		m.awaitRoutes("/a /b")
	})
}

func TestRoutesOutlastFailedListing(t *testing.T) {
	m := newMock(t, "tcp://127.0.0.1:0", nil)
	p := produce(t, m.uri, "/a", nil, brisk())
	p.awaitState(t, "true 1")
	p.failing.Store(true)
	p.want("/a /b")
	p.awaitLog(t, "the store is away")
	m.awaitRoutes("/a")
	p.failing.Store(false)
	m.awaitRoutes("/a /b")
}

func TestFindsScope(t *testing.T) {
	m := newMock(t, "udp://127.0.0.1:0", func(m *mock) { m.scope, m.nack = "neither", true })
	p := produce(t, m.uri, "/a", nil, brisk())
	p.awaitLog(t, "localhop_security")
	m.with(func() { m.scope, m.nack = "localhop", false })
	m.awaitRoutes("/a")

	for uri, want := range map[string]string{
		"unix:///run/nfd/nfd.sock": "[localhost]",
		"tcp6://[::1]":             "[localhost localhop]",
		"udp://localhost:6363":     "[localhost localhop]",
		"tcp://192.0.2.1":          "[localhop localhost]",
	} {
		if got := fmt.Sprint(scopesFor(uri)); got != want {
			t.Errorf("%s: %s, want %s", uri, got, want)
		}
	}
}

func TestSignsAndServesCertificate(t *testing.T) {
	for _, typ := range []keys.Type{keys.P256, keys.Ed25519} {
		key, err := keys.Generate(typ)
		if err != nil {
			t.Fatal(err)
		}
		cert, err := keys.SelfSign(key, "/me", time.Now().Add(time.Hour))
		if err != nil {
			t.Fatal(err)
		}
		keyName, _ := icn.NDN.ParseName(cert.KeyName())
		m := newMock(t, "tcp://127.0.0.1:0", func(m *mock) {
			m.verify = key.Public().Verify
			m.outbox = []face.Packet{{Bytes: icn.NDN.AppendInterest(nil, &icn.Interest{Name: keyName, CanBePrefix: true})}}
		})
		patient := brisk()
		patient.answer = time.Minute
		produce(t, m.uri, "/me/a", &Signer{Key: key, Chain: []*keys.Certificate{cert}}, patient)
		m.awaitRoutes("/me/a")
		m.until("the certificate", func() bool { return len(m.inbox) == 1 && bytes.Equal(m.inbox[0].Bytes, cert.Packet()) })
	}
}

func TestBadSettingsFailAtOnce(t *testing.T) {
	if err := Run(t.Context(), "nfd.sock", Config{}); !errors.Is(err, flic.ErrInvalid) {
		t.Errorf("a bad URI: %v", err)
	}
	key, err := keys.Generate(keys.Secp256k1)
	if err != nil {
		t.Fatal(err)
	}
	if err := Run(t.Context(), "unix://"+filepath.Join(shortDir(t), "s"), Config{Signer: &Signer{Key: key}}); !errors.Is(err, flic.ErrInvalid) {
		t.Errorf("a key that NDN cannot sign with: %v", err)
	}
}

func FuzzAnswer(f *testing.F) {
	name := components("localhost", "nfd")
	data, _ := icn.NDN.AppendData(nil, &icn.Data{Name: name, Payload: controlResponse(200, "OK", 7)}, nil)
	f.Add(data)
	f.Add(controlResponse(403, "no", 0))
	recent := newRepeats(true, time.Now())
	f.Fuzz(func(t *testing.T, b []byte) {
		if r, err := parseResponse(b); err == nil {
			if again, err := parseResponse(controlResponse(r.code, r.text, r.face)); err != nil || again != r {
				t.Fatalf("%+v reads back as %+v, %v", r, again, err)
			}
		}
		if len(b) == 0 {
			return
		}
		l := connection{Handler: echo{}, repeats: recent, commander: &commander{chain: []certificate{{components("me", "KEY", "1", "self", "v"), data}}}}
		l.pending.Store(&call{name: name, done: make(chan struct{})})
		l.Answer(nil, []face.Packet{{Bytes: b}, {Bytes: b, Refused: icn.NoRoute}})
	})
}
