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
	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
)

type (
	Node  = manifest.Node
	Group = manifest.HashGroup
	Ptr   = manifest.Pointer
)

// A graph holds packets that a test has made, and is a Source of them. It
// answers some of the open requests at a time, in any order.
type graph struct {
	wire    icn.Wire
	packets map[flic.Hash][]byte
	window  int
	random  *rand.Rand
	// late has packets count as so large that all but the first may go in runs.
	late    bool
	maxSize int64
	// refuse, if set, picks requests that get no answer.
	refuse func(*fetch.Request) bool

	open   []*fetch.Request
	asked  map[flic.Hash]string // the Interest for each packet
	starts int
	waits  int
	// held is the most packets that a walk has held at once.
	held int
	tree *Tree

	runs []*fetch.Run
	// inRuns counts the packets that were answered so.
	inRuns int

	lent       []*fetch.Request
	lentToRuns [][]byte
	sum        func([]byte) flic.Hash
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

func (g *graph) Start(r *fetch.Request) {
	g.open, g.starts = append(g.open, r), g.starts+1
	g.note(r)
}

func (g *graph) StartRun(run *fetch.Run) {
	run.Answers, g.runs, g.starts = nil, append(g.runs, run), g.starts+len(run.Hashes)
	for i, hash := range run.Hashes {
		r := fetch.Request{Name: run.Name, Route: run.Route, Digest: icn.DigestOf(hash)}
		if run.Segment.Set {
			r.Name = g.wire.Profile().Numbered(run.Name, run.SegmentType, run.Segment.Value+uint64(i))
		}
		g.note(&r)
	}
}

func (g *graph) SplitRuns() {
	for _, run := range g.runs {
		for i := len(run.Answers); i < len(run.Hashes); i++ {
			if r := run.Split(i); r != nil {
				g.open = append(g.open, r)
				g.note(r)
			}
		}
	}
	g.runs = nil
}

// answerRuns answers in order, but may stop early, and now and then splits the rest.
func (g *graph) answerRuns() {
	for left := 1 + g.random.IntN(8*(g.window+1)); len(g.runs) > 0 && left > 0; left-- {
		run := g.runs[0]
		packet := bytes.Clone(g.packets[run.Hashes[len(run.Answers)]])
		var d icn.Data
		if g.wire.ParseData(packet, &d) != nil || d.Type != icn.Blob || g.random.IntN(4*(g.window+1)) == 0 {
			g.SplitRuns()
			return
		}
		g.sum(g.wire.Hashed(packet))
		g.lentToRuns, g.inRuns = append(g.lentToRuns, packet), g.inRuns+1
		if run.Answers = append(run.Answers, fetch.Answer{Packet: packet, Payload: d.Payload}); len(run.Answers) == len(run.Hashes) {
			g.runs = g.runs[1:]
		}
	}
}

// note records the Interest for r.
func (g *graph) note(r *fetch.Request) {
	interest := strings.TrimPrefix(g.wire.FormatName(r.Name), g.wire.Profile().Scheme+":")
	for _, l := range r.Route.Locators {
		interest += " via " + strings.TrimPrefix(g.wire.FormatName(l), g.wire.Profile().Scheme+":")
	}
	if r.Route.KeyID != nil || r.Route.Flags != nil {
		interest += fmt.Sprintf(" key %.1x flags %x", r.Route.KeyID, r.Route.Flags)
	}
	g.asked[r.Digest.Key()] = interest
}

func (g *graph) Window() int { return g.window }

func (g *graph) Room() int {
	room := g.window - len(g.open)
	for _, run := range g.runs {
		room -= len(run.Hashes) - len(run.Answers)
	}
	return room
}

func (g *graph) Cancel(r *fetch.Request) {
	g.open = slices.DeleteFunc(g.open, func(other *fetch.Request) bool { return other == r })
	if i := slices.Index(g.lent, r); i >= 0 {
		clear(r.Packet)
		g.lent = slices.Delete(g.lent, i, i+1)
	}
}

func (g *graph) HashWith(sumAll func([]flic.Hash, [][]byte)) {
	if sumAll == nil {
		sumAll = sha256x2.SumAll
	}
	g.sum = func(b []byte) flic.Hash {
		sums := make([]flic.Hash, 1)
		sumAll(sums, [][]byte{b})
		return sums[0]
	}
}

// Release moves what is borrowed, and spoils the place where it was.
func (g *graph) Release() {
	for _, r := range g.lent {
		old := r.Packet
		r.Packet = bytes.Clone(old)
		r.Err = g.wire.ParseData(r.Packet, &r.Data)
		clear(old)
	}
	for _, packet := range g.lentToRuns {
		clear(packet)
	}
	g.lent, g.lentToRuns = nil, nil
}

func (g *graph) Wait(context.Context) ([]*fetch.Request, error) {
	if len(g.open)+len(g.runs) == 0 {
		return nil, errors.New("the walk waits for nothing")
	}
	g.Release()
	g.waits, g.held = g.waits+1, max(g.held, g.tree.packets.held)
	if g.answerRuns(); len(g.open) == 0 {
		return nil, nil
	}
	g.random.Shuffle(len(g.open), func(i, j int) { g.open[i], g.open[j] = g.open[j], g.open[i] })
	n := len(g.open) - g.random.IntN(len(g.open))/4
	done := slices.Clone(g.open[:n])
	g.open = slices.Delete(g.open, 0, n)
	for _, r := range done {
		if r.Packet = append(r.Packet[:0], g.packets[r.Digest.Key()]...); len(r.Packet) == 0 || g.refuse != nil && g.refuse(r) {
			r.Err = fail.NotFound("no answer")
		} else {
			r.Err = g.wire.ParseData(r.Packet, &r.Data)
			if g.sum(g.wire.Hashed(r.Packet)) != r.Digest.Key() {
				return nil, errors.New("the walk's hash is wrong")
			}
			if r.Borrow && r.Data.Type == icn.Blob {
				g.lent = append(g.lent, r)
			}
		}
	}
	return done, nil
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
		g.tree.packets.cost = firstKept
	}
	var out bytes.Buffer
	o.Output = &out
	_, err = g.tree.Walk(context.Background(), o)
	if g.tree.packets.held != 0 || len(g.open)+len(g.runs)+len(g.lent) != 0 {
		panic(fmt.Sprint(g.tree.packets.held, " packets are still held, and ", len(g.open), " outstanding"))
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
