package forwarder

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
)

// A mock is a forwarder's RIB management, and no more of it.
type mock struct {
	t    *testing.T // nil in an example
	uri  string
	stop func()

	mu       sync.Mutex
	scope    string // the only one that it answers
	nack     bool   // whether it sends the other back
	verify   func(message, signature []byte) bool
	faceID   uint64
	refuse   map[string]bool
	isNdnd   bool
	origins  []uint64      // of each command that had one
	changes  int           // the commands that ndnd would log
	ignore   int           // how many commands to lose
	outbox   []face.Packet // sent before the next response
	inbox    []face.Packet // the Data received
	routes   map[string]bool
	commands int
	terms    map[string][2]uint64 // the cost and the lifetime, in ms, last asked for
	lastTime uint64
}

func newMock(t *testing.T, uri string, setup func(*mock)) *mock {
	t.Helper()
	m, err := startMock(t, uri, setup)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(m.stop)
	return m
}

// StartMock gives the example a forwarder.
func StartMock() (uri string, stop func()) {
	m, err := startMock(nil, "tcp://127.0.0.1:0", nil)
	if err != nil {
		panic(err)
	}
	return m.uri, m.stop
}

func startMock(t *testing.T, uri string, setup func(*mock)) (*mock, error) {
	m := &mock{t: t, scope: "localhost", faceID: 260, routes: map[string]bool{}, refuse: map[string]bool{}, terms: map[string][2]uint64{}}
	m.verify = func(message, signature []byte) bool {
		return bytes.Equal(icn.SHA256.AppendSum(nil, message), signature)
	}
	if setup != nil {
		setup(m)
	}
	l, err := face.Listen(context.Background(), uri, face.ListenOptions{})
	if err != nil {
		return nil, err
	}
	var serving sync.WaitGroup
	serving.Go(func() { _ = l.Serve(context.Background(), func() face.Handler { return m }) })
	m.uri, m.stop = l.URI(), func() {
		_ = l.Close()
		serving.Wait()
	}
	return m, nil
}

func (m *mock) with(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f()
}

// until waits for something about the mock to become true.
func (m *mock) until(what string, ok func() bool) {
	m.t.Helper()
	eventually(m.t, what, func() (done bool) {
		m.with(func() { done = ok() })
		return done
	})
}

func (m *mock) awaitRoutes(want string) {
	m.t.Helper()
	m.until("the routes "+want, func() bool { return strings.Join(slices.Sorted(maps.Keys(m.routes)), " ") == want })
}

func eventually(t *testing.T, what string, ok func() bool) {
	t.Helper()
	tick := time.NewTicker(2 * time.Millisecond)
	defer tick.Stop()
	for deadline := time.Now().Add(20 * time.Second); !ok(); <-tick.C {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting for %s", what)
		}
	}
}

func (m *mock) Idle()  {}
func (m *mock) Close() {}
func (m *mock) Answer(replies, batch []face.Packet) []face.Packet {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, p := range batch {
		if !isInterest(p) {
			m.inbox = append(m.inbox, face.Packet{Bytes: bytes.Clone(p.Bytes), Token: bytes.Clone(p.Token)})
			continue
		}
		name := nameOf(p.Bytes)
		if name.Equal(cacheInfoName()) {
			continue
		}
		parts := slices.Collect(icn.NDN.Profile().Components(name))
		if err := m.check(p.Bytes, parts); err != nil {
			m.t.Errorf("%s: %v", icn.NDN.FormatName(name), err)
			continue
		}
		switch {
		case string(parts[0].Value) != m.scope && m.nack:
			replies = append(replies, face.Packet{Bytes: p.Bytes, Refused: icn.NoRoute})
		case string(parts[0].Value) != m.scope:
		case m.ignore > 0:
			m.ignore--
		default:
			payload := m.obey(string(parts[3].Value), field(parts[4].Value, 104))
			data, _ := icn.NDN.AppendData(nil, &icn.Data{Name: name, Payload: payload}, nil)
			replies, m.outbox = append(append(replies, m.outbox...), face.Packet{Bytes: data}), nil
		}
	}
	return replies
}

// check holds a command to the rules of signed Interests. The numbers are
// spelled out, so that a wrong constant does not agree with itself.
func (m *mock) check(packet []byte, name []icn.Component) error {
	body := field(packet, 5)
	tail := body
	for len(tail) > 0 && tail[0] != 36 {
		_, _, tail, _ = format.Next(tail)
	}
	digest := sha256.Sum256(tail)
	if len(name) != 6 || string(name[1].Value) != "nfd" || string(name[2].Value) != "rib" ||
		name[5].Type != 2 || !bytes.Equal(name[5].Value, digest[:]) {
		return errors.New("wrong name or parameters digest")
	}
	signature, unsigned := field(tail, 46), field(body, 7)
	if !m.verify(slices.Concat(unsigned[:len(unsigned)-34], tail[:len(tail)-format.Size(46, len(signature))]), signature) {
		return errors.New("wrong signature")
	}
	when, _ := format.Uint(field(field(tail, 44), 40))
	if when <= m.lastTime || len(field(field(tail, 44), 38)) != 8 {
		return errors.New("it could be a replay")
	}
	m.lastTime = when
	return nil
}

func (m *mock) obey(verb string, parameters []byte) []byte {
	m.commands++
	name := icn.Name(field(parameters, 7))
	prefix := strings.TrimPrefix(icn.NDN.FormatName(name), "ndn:")
	if name == nil && m.isNdnd {
		return controlResponse(400, "ControlParameters is incorrect (missing Name)", 0)
	} else if name == nil {
		return controlResponse(400, "failed in validating parameters", 0)
	}
	m.changes++
	if origin, err := format.Uint(field(parameters, 111)); err == nil {
		m.origins = append(m.origins, origin)
	}
	switch {
	case m.refuse[prefix]:
		return controlResponse(403, "authorization rejected", 0)
	case verb == "register":
		cost, _ := format.Uint(field(parameters, 106))
		lifetime, _ := format.Uint(field(parameters, 109))
		m.routes[prefix], m.terms[prefix] = true, [2]uint64{cost, lifetime}
	case verb == "unregister":
		delete(m.routes, prefix)
	default:
		return controlResponse(501, "unknown verb", 0)
	}
	return controlResponse(200, "OK", m.faceID)
}

func controlResponse(code uint64, text string, faceID uint64) []byte {
	body := format.Append(format.AppendUint(nil, 102, code), 103, []byte(text))
	if faceID != 0 {
		body = format.Append(body, 104, format.AppendUint(format.Append(nil, 7, nil), 105, faceID))
	}
	return format.Append(nil, 101, body)
}
