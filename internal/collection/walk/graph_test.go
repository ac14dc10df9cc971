package walk

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
)

type (
	Node  = manifest.Node
	Group = manifest.HashGroup
	Ptr   = manifest.Pointer
)

// A graph holds packets that a test has made, and is a Source of them for one walk at a time.
// It answers some of the open sequences at a time, in any order.
type graph struct {
	wire    icn.Wire
	packets map[flic.Hash][]byte
	window  int
	random  *rand.Rand
	// late has packets count as so large that all but the first may go in stretches.
	late    bool
	maxSize int64
	// refuse, if set, picks requests that get no answer.
	refuse func(*fetch.Request) bool

	options fetch.ClientOptions
	open    []*fetch.Sequence // that have answers to come
	moving  []*fetch.Sequence // that have answers which the next Wait or Pause moves

	asked  map[flic.Hash]string // the Interest for each packet
	starts int
	waits  int
	// holding counts the packets that have been asked for and not dropped, and held is its peak.
	held, holding int
	// inStretches counts the packets that were asked for together with others.
	inStretches int
	tree        *Tree
}

func newGraph(w icn.Wire) *graph {
	return &graph{wire: w, packets: map[flic.Hash][]byte{}, asked: map[flic.Hash]string{}, window: 64, random: rand.New(rand.NewPCG(1, 2))}
}

func eachWire(t *testing.T, test func(t *testing.T, g *graph)) {
	for _, w := range []icn.Wire{icn.NDN, icn.CCNx} {
		t.Run(w.Profile().Scheme, func(t *testing.T) {
			t.Parallel()
			test(t, newGraph(w))
		})
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (g *graph) name(path string) icn.Name {
	return must(g.wire.ParseName(g.wire.Profile().Scheme + ":" + path))
}

func (g *graph) links(paths ...string) (links []icn.Link) {
	for _, path := range paths {
		links = append(links, icn.Link{Name: g.name(path)})
	}
	return links
}

func (g *graph) put(d icn.Data) Ptr {
	packet := must(g.wire.AppendData(nil, &d, nil))
	hash := icn.Hash(g.wire, packet)
	g.packets[hash] = packet
	return Ptr{Digest: icn.DigestOf(hash)}
}

func (g *graph) data(payload string) Ptr { return g.put(icn.Data{Payload: []byte(payload)}) }

func (g *graph) encoded(name icn.Name, node []byte) Ptr {
	return g.put(icn.Data{Name: name, Type: icn.Manifest, Payload: manifest.AppendEnvelope(nil, g.wire, manifest.Envelope{Node: node})})
}

func (g *graph) node(n Node) Ptr { return g.encoded(nil, manifest.AppendNode(nil, g.wire, &n)) }

// over returns a manifest of one plain group.
func (g *graph) over(pointers ...Ptr) Ptr { return g.node(Node{Groups: []Group{{Pointers: pointers}}}) }

func digestOf(data string) icn.Digest {
	return icn.Digest{Type: icn.SHA256, Sum: icn.SHA256.AppendSum(nil, []byte(data))}
}

func (g *graph) NewClient(o fetch.ClientOptions) fetch.Client {
	g.options = o
	return g
}

// request returns what packet i of q stands for.
func (g *graph) request(q *fetch.Sequence, i int) *fetch.Request {
	return &fetch.Request{Name: q.AppendName(nil, g.wire, i), Digest: q.Digests[i], Route: q.Route, Unique: q.Segment.Set && !q.Probe}
}

func (g *graph) Ask(q *fetch.Sequence) {
	q.Answers, q.Used = make([]fetch.Answer, 0, len(q.Digests)), 0
	g.open = append(g.open, q)
	g.starts += len(q.Digests)
	g.holding += len(q.Digests)
	g.held = max(g.held, g.holding)
	if len(q.Digests) > 1 {
		g.inStretches += len(q.Digests)
	}
	for i := range q.Digests {
		g.record(g.request(q, i))
	}
}

// record keeps the Interest for r.
func (g *graph) record(r *fetch.Request) {
	interest := strings.TrimPrefix(g.wire.FormatName(r.Name), g.wire.Profile().Scheme+":")
	for _, l := range r.Route.Locators {
		interest += " via " + strings.TrimPrefix(g.wire.FormatName(l), g.wire.Profile().Scheme+":")
	}
	if r.Route.KeyID != nil || r.Route.Flags != nil {
		interest += fmt.Sprintf(" key %.1x flags %x", r.Route.KeyID, r.Route.Flags)
	}
	g.asked[r.Digest.Key()] = interest
}

func (g *graph) Room() (room, window int) {
	room = g.window
	for _, q := range g.open {
		room -= len(q.Digests) - len(q.Answers)
	}
	return room, g.window
}

func (g *graph) Drop(q *fetch.Sequence) {
	is := func(other *fetch.Sequence) bool { return other == q }
	g.open, g.moving = slices.DeleteFunc(g.open, is), slices.DeleteFunc(g.moving, is)
	g.holding -= len(q.Digests)
	for _, a := range q.Answers {
		clear(a.Packet)
	}
	q.Answers = nil
}

// Pause moves the latest answers that are not used, and spoils the place where each was.
func (g *graph) Pause() {
	for _, q := range g.moving {
		for i, old := range q.Answers {
			if i >= q.Used && old.Err == nil {
				q.Answers[i] = g.answer(old.Packet)
			}
			clear(old.Packet)
		}
	}
	g.moving = nil
}

func (g *graph) answer(packet []byte) fetch.Answer {
	var d icn.Data
	packet = bytes.Clone(packet)
	err := g.wire.ParseData(packet, &d)
	return fetch.Answer{Packet: packet, Payload: d.Payload, Type: d.Type, Err: err}
}

func (g *graph) Wait(context.Context) ([]*fetch.Sequence, error) {
	if len(g.open) == 0 {
		return nil, errors.New("the walk waits for nothing")
	}
	g.Pause()
	g.waits++
	g.random.Shuffle(len(g.open), func(i, j int) { g.open[i], g.open[j] = g.open[j], g.open[i] })
	answered := slices.Clone(g.open[:len(g.open)-g.random.IntN(len(g.open))/4])
	for _, q := range answered {
		left := len(q.Digests) - len(q.Answers)
		for range min(left, 1+g.random.IntN(4*left)) {
			r := g.request(q, len(q.Answers))
			packet := g.packets[r.Digest.Key()]
			if packet == nil || g.refuse != nil && g.refuse(r) {
				q.Answers = append(q.Answers, fetch.Answer{Err: fail.NotFound("no answer")})
				continue
			}
			sums := make([]flic.Hash, 1)
			g.options.Hash(sums, [][]byte{g.wire.Hashed(packet)})
			if sums[0] != r.Digest.Key() {
				return nil, errors.New("the walk's hash is wrong")
			}
			q.Answers = append(q.Answers, g.answer(packet))
		}
	}
	g.open = slices.DeleteFunc(g.open, func(q *fetch.Sequence) bool { return len(q.Answers) == len(q.Digests) })
	g.moving = slices.Clone(answered)
	return answered, nil
}

// between returns the options for one range.
func between(from, to int) Options {
	return Options{Ranges: []span.Range{{From: int64(from), To: int64(to)}}}
}

// walk walks from root, which was asked for as /a/b/c, and checks that nothing
// is left held or outstanding.
func (g *graph) walk(root Ptr, o Options) (_ string, err error) {
	g.tree, err = Open(context.Background(), Config{
		Wire: g.wire, Root: g.packets[root.Digest.Key()], Asked: g.name("/a/b/c"), Opener: seal.NewOpener(g.wire, seal.Keys{}), Source: g,
		MaxSize: g.maxSize,
	})
	if err != nil {
		return "", err
	}
	if g.late {
		g.tree.packetSize.Store(firstKept)
	}
	var out bytes.Buffer
	o.Output = &out
	_, err = g.tree.Walk(context.Background(), o)
	if g.holding != 0 || len(g.open) != 0 {
		panic(fmt.Sprint(g.holding, " packets are still held, and ", len(g.open), " sequences open"))
	}
	return out.String(), err
}

func (g *graph) gives(t *testing.T, root Ptr, want string) {
	t.Helper()
	if got, err := g.walk(root, Options{}); got != want || err != nil {
		t.Fatalf("got %.80q and %v, want %.80q", got, err, want)
	}
}

// refuses checks that a walk fails, and blames the right manifest.
func (g *graph) refuses(t *testing.T, root, culprit Ptr, words string) {
	t.Helper()
	_, err := g.walk(root, Options{})
	if !errors.Is(err, flic.ErrVerify) || !strings.Contains(err.Error(), culprit.Digest.String()) || !strings.Contains(err.Error(), words) {
		t.Fatalf("got %v, want an error about %v that says %q", err, culprit.Digest, words)
	}
}

// askedAs checks the Interests that went out for some pointers.
func (g *graph) askedAs(t *testing.T, pointers []Ptr, want ...string) {
	t.Helper()
	var got []string
	for _, p := range pointers {
		got = append(got, g.asked[p.Digest.Key()])
	}
	if !slices.Equal(got, want) {
		t.Errorf("asked for %q, want %q", got, want)
	}
}

// leaves returns data packets that hold 0, 1, 2 and so on.
func (g *graph) leaves(n int) (list []Ptr) {
	for i := range n {
		list = append(list, g.data(fmt.Sprint(i)))
	}
	return list
}
