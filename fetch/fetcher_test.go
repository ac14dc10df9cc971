package fetch_test

import (
	"bytes"
	"context"
	"crypto/sha512"
	"errors"
	"flag"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line may still choose another
	goleak.VerifyTestMain(m)
}

// name makes a name of the components in path.
func name(w icn.Wire, path string) (n icn.Name) {
	for part := range strings.SplitSeq(path, "/") {
		n = w.Profile().Child(n, w.Profile().GenericType, []byte(part))
	}
	return n
}

func data(t *testing.T, w icn.Wire, path, payload string) []byte {
	t.Helper()
	d := icn.Data{Name: name(w, path), Payload: []byte(payload), Signature: icn.Signature{Algorithm: w.Profile().Unsigned}}
	packet, err := w.AppendData(nil, &d, nil)
	if err != nil {
		t.Fatal(err)
	}
	return packet
}

// always returns a peer with one answer to everything.
func always(w icn.Wire, rtt time.Duration, packet []byte) *peer {
	return &peer{wire: w, rtt: rtt, answer: func(*icn.Interest) face.Packet { return face.Packet{Bytes: packet} }}
}

// get fetches r, which must succeed, and returns how long that took.
func get(t *testing.T, f *fetch.Fetcher, r *fetch.Request) time.Duration {
	t.Helper()
	f.Start(r)
	got, took := await(t, f)
	if got != r || r.Err != nil {
		t.Fatalf("got %p, want %p; error: %v", got, r, got.Err)
	}
	return took
}

func TestOptions(t *testing.T) {
	for _, o := range []fetch.Options{{}, {Via: []string{"ftp://127.0.0.1"}}, {Via: []string{"udp://127.0.0.1:1"}, Timeout: -1}} {
		if _, err := fetch.New(t.Context(), icn.NDN, o); !errors.Is(err, flic.ErrInvalid) {
			t.Errorf("%+v: got %v", o, err)
		}
	}
}

func TestFirstRequestTakesOneRoundTrip(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, 1)
		f := fetcher(t, serving(c).answering(silence), serving(c))
		if done, err := f.Wait(t.Context()); done != nil || err != nil {
			t.Errorf("with nothing outstanding Wait returned %v, %v", done, err)
		}
		r := c.Request(0)
		if took := get(t, f, r); took != 10*ms || !bytes.Equal(r.Packet, c.Packets[0]) || len(r.Data.Payload) == 0 {
			t.Errorf("got %d bytes after %v", len(r.Packet), took)
		}
	})
}

func TestMatching(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		packet := data(t, w, "a/b", "payload")
		digest, long := icn.DigestOf(icn.Hash(w, packet)), sha512.Sum512(w.Hashed(packet))
		wrongTail := bytes.Clone(long[:])
		wrongTail[63]++
		good := []*fetch.Request{
			{Name: name(w, "a/b")}, {Name: name(w, "a/b")}, {Name: name(w, "a"), CanBePrefix: true},
			{Name: name(w, "x"), Digest: digest}, {Name: name(w, "x"), Digest: digest}, {Name: name(w, "y"), Digest: digest},
			{Name: name(w, "x"), Digest: icn.Digest{Type: icn.SHA512, Sum: long[:]}},
			{Name: name(w, "x"), Digest: icn.Digest{Type: icn.SHA512, Sum: long[:32]}},
		}
		bad := []*fetch.Request{
			{Name: name(w, "a")}, {Name: name(w, "a/b/c"), CanBePrefix: true},
			{Name: name(w, "a/b"), Digest: icn.DigestOf(flic.Hash{1})},
			{Name: name(w, "x"), Digest: icn.Digest{Type: icn.SHA512, Sum: wrongTail}},
		}
		f := fetcher(t, always(w, 10*ms, packet))
		for _, r := range append(bad, good...) {
			f.Start(r)
		}
		for n := 0; n < len(good)+len(bad); {
			done, err := f.Wait(t.Context())
			if err != nil || len(done) == 0 {
				t.Fatalf("after %d: %v", n, err)
			}
			n += len(done)
		}
		for i, r := range good {
			if r.Err != nil || string(r.Data.Payload) != "payload" {
				t.Fatalf("good request %d: %q, %v", i, r.Data.Payload, r.Err)
			}
			clear(r.Packet) // no other may share it
		}
		for i, r := range bad {
			if r.Err == nil || len(r.Packet) > 0 {
				t.Errorf("bad request %d was answered", i)
			}
		}
	})
}

func TestOneAnswerDoesForIdenticalRequests(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, 1)
		p := serving(c)
		f, requests := fetcher(t, p), make([]fetch.Request, 1000)
		model := c.Request(0)
		for i := range requests {
			requests[i] = fetch.Request{Name: model.Name, Digest: model.Digest, Route: model.Route}
			f.Start(&requests[i])
		}
		f.Cancel(&requests[0])
		if done, err := f.Wait(t.Context()); err != nil || len(done) != 999 || p.interests > f.Stats().Sources[0].Window {
			t.Errorf("%d done by %d Interests: %v", len(done), p.interests, err)
		}
	})
}

func TestUrgentGoesFirst(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, mib)
		f := fetcher(t, serving(c).over(mbit, 10*ms, 0))
		var r *fetch.Request
		for i := range 100 {
			r = c.Request(i)
			r.Urgent = i == 99
			f.Start(r)
		}
		if first, _ := await(t, f); first != r {
			t.Error("another came first")
		}
		if room := f.Room(); room != 0 {
			t.Errorf("Room is %d with a queue", room)
		}
	})
}

// Whatever the order of calls, each request started comes back once unless it
// is cancelled, and with its own packet.
func TestAnyOrderOfCalls(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, 5*w.Profile().PacketSize)
		lossy, flaky := serving(c), serving(c).over(10*mbit, 3*ms, 5*ms)
		lossy.loss, lossy.mischief = 0.05, 0.1
		f, route := fetcher(t, lossy, flaky), c.Request(0).Route
		property := func(rt *rapid.T) {
			out := map[*fetch.Request]bool{}
			wait := func() {
				done, err := f.Wait(t.Context())
				if err != nil || (len(done) == 0) != (len(out) == 0) {
					rt.Fatalf("%d done of %d: %v", len(done), len(out), err)
				}
				for _, r := range done {
					if !out[r] || r.Err != nil || !r.Digest.Matches(w.Hashed(r.Packet)) {
						rt.Fatalf("outstanding: %v, error: %v", out[r], r.Err)
					}
					delete(out, r)
				}
			}
			pool := make([]fetch.Request, 12)
			for range rapid.IntRange(1, 60).Draw(rt, "steps") {
				r := &pool[rapid.IntRange(0, len(pool)-1).Draw(rt, "request")]
				switch step := rapid.IntRange(0, 9).Draw(rt, "step"); {
				case step < 6 && !out[r]:
					model := c.Request(rapid.IntRange(0, 3).Draw(rt, "packet"))
					r.Name, r.Digest, r.Unique, r.Route, r.Urgent = model.Name, model.Digest, model.Unique, route, step == 0
					f.Start(r)
					out[r] = true
				case step < 7:
					f.Cancel(r)
					delete(out, r)
				case step < 9:
					wait()
				default:
					flaky.setDown(!flaky.down)
				}
			}
			for len(out) > 0 {
				wait()
			}
			wait()
		}
		rapid.Check(noDeadline{t}, property)
	})
}

// noDeadline hides T.Deadline, which must not be called in simulated time.
type noDeadline struct{ rapid.TB }

func TestFailure(t *testing.T) {
	const timeout = fetch.DefaultTimeout
	refuse := func(why icn.Reason) func(*peer) {
		return func(p *peer) { p.answer = func(*icn.Interest) face.Packet { return face.Packet{Refused: why} } }
	}
	for _, tt := range []struct {
		name        string
		spoil       func(*peer)
		probe       bool
		least, most time.Duration
		phrase      string
		kind        error // besides ErrNotFound
	}{
		{"dead", func(p *peer) { p.down = true }, true, timeout - 100*ms, timeout, "connection refused", flic.ErrSourceFailed},
		{"silent", func(p *peer) { p.answer = silence }, true, timeout - 100*ms, timeout, "may be getting lost", flic.ErrNoAnswer},
		{"silent stream", func(p *peer) { p.answer, p.reliable = silence, true }, false, timeout - 100*ms, timeout, "publisher is running", flic.ErrNoAnswer},
		{"small MTU", func(p *peer) { p.largest = 1252 }, false, timeout - 100*ms, timeout, "seem to be lost on the way; use tcp://", nil},
		{"no route", refuse(icn.NoRoute), false, timeout - 100*ms, timeout, "no route", nil},
		{"no route, probe", refuse(icn.NoRoute), true, 100 * ms, 500 * ms, "no route", nil},
		{"prohibited, probe", refuse(icn.Prohibited), true, time.Second, 1500 * ms, "prohibited", flic.ErrSourceFailed},
		{"failing", refuse(icn.PathError), false, timeout - 100*ms, timeout, "reports a failure of its own", flic.ErrSourceFailed},
		{"congested, probe", refuse(icn.Congested), true, timeout - 100*ms, timeout, "try again later", flic.ErrSourceFailed},
	} {
		t.Run(tt.name, func(t *testing.T) {
			onBothWires(t, func(t *testing.T, w icn.Wire) {
				c := content(t, w, 1)
				p, r := serving(c), c.Request(0)
				tt.spoil(p)
				f := fetcher(t, p)
				r.Probe = tt.probe
				f.Start(r)
				if _, took := await(t, f); took < tt.least || took > tt.most {
					t.Errorf("failed after %v, want %v to %v", took, tt.least, tt.most)
				}
				wantError(t, r.Err, flic.ErrNotFound, "sim://a", tt.phrase)
				for _, kind := range []error{flic.ErrSourceFailed, flic.ErrNoAnswer} {
					if errors.Is(r.Err, kind) != errors.Is(tt.kind, kind) {
						t.Errorf("%v is of the wrong kind; want %v", r.Err, tt.kind)
					}
				}
				if p.interests > 60 {
					t.Errorf("it took %d Interests", p.interests)
				}
			})
		})
	}
}

func TestProbeDoesNotWaitForADeadSource(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, 1)
		f := fetcher(t, serving(c).answering(silence), serving(c).answering(noRoute))
		f.Start(&fetch.Request{Name: name(w, "absent"), Probe: true})
		r, took := await(t, f)
		wantError(t, r.Err, flic.ErrNotFound, "no answer from sim://a", "sim://b does not have it")
		if took > 4*time.Second {
			t.Errorf("failed after %v", took)
		}
	})
}

func TestOneBadPacketAmongGood(t *testing.T) {
	for _, tt := range []struct {
		name string
		kind error
	}{{"missing", flic.ErrNotFound}, {"wrong", flic.ErrVerify}, {"wrong behind a forwarder", flic.ErrVerify}} {
		t.Run(tt.name, func(t *testing.T) {
			onBothWires(t, func(t *testing.T, w icn.Wire) {
				c := content(t, w, 2*mib)
				p := serving(c).over(100*mbit, 10*ms, 20*ms)
				good := p.answer
				p.answer = func(in *icn.Interest) face.Packet {
					switch packet := c.Find(in); {
					case packet == nil || &packet[0] != &c.Packets[50][0]:
						return good(in)
					case tt.name == "missing", tt.name != "wrong" && !in.Digest.IsZero() && w == icn.NDN:
						return silence(in)
					}
					return damaged(c)(in)
				}
				start := time.Now()
				wantError(t, c.Fetch(t.Context(), fetcher(t, p)), tt.kind, "sim://a")
				if took := time.Since(start); took > fetch.DefaultTimeout+time.Second {
					t.Errorf("failed after %v", took)
				}
			})
		})
	}
}

func TestMalformedWithTheRightHash(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		packet := data(t, w, "a", "payload")
		packet = packet[:len(packet)-1]
		f := fetcher(t, always(w, ms, packet))
		f.Start(&fetch.Request{Name: name(w, "a"), Digest: icn.DigestOf(icn.Hash(w, packet))})
		r, _ := await(t, f)
		wantError(t, r.Err, flic.ErrVerify, "malformed")
	})
}

func TestSourceThatIgnoresDigests(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		packet := data(t, w, "a", "payload")
		p := &peer{wire: w, rtt: ms, answer: func(in *icn.Interest) face.Packet {
			if in.Digest.IsZero() {
				return face.Packet{Bytes: packet}
			}
			return face.Packet{}
		}}
		f := fetcher(t, p)
		request := fetch.Request{Name: name(w, "a"), Digest: icn.DigestOf(icn.Hash(w, packet)), Unique: true}
		first, second := request, request
		get(t, f, &first)
		before := p.interests
		if get(t, f, &second); p.interests != before+1 {
			t.Errorf("the second request took %d Interests, want 1", p.interests-before)
		}
	})
}

func TestDigestGetsPastAPoisonedCache(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		right, wrong := data(t, w, "a", "right"), data(t, w, "a", "wrong")
		p := &peer{wire: w, rtt: ms, answer: func(in *icn.Interest) face.Packet {
			if in.Digest.IsZero() {
				return face.Packet{Bytes: wrong}
			}
			return face.Packet{Bytes: right}
		}}
		get(t, fetcher(t, p), &fetch.Request{Name: name(w, "a"), Digest: icn.DigestOf(icn.Hash(w, right)), Unique: true})
		if want := map[bool]int{true: 2, false: 1}[w.Profile().NamesBeforeHashes]; p.interests != want {
			t.Errorf("it took %d Interests, want %d", p.interests, want)
		}
	})
}

func TestReject(t *testing.T) {
	why := fail.Verify("signed by a stranger")
	// insist rejects all but the right answer.
	insist := func(t *testing.T, w icn.Wire, peers ...*peer) error {
		f := fetcher(t, peers...)
		f.Start(&fetch.Request{Name: name(w, "a"), Probe: true})
		for range 20 {
			r, _ := await(t, f)
			if r.Err != nil || string(r.Data.Payload) == "right" {
				return r.Err
			}
			f.Reject(r, why)
		}
		return errors.New("rejections never end")
	}
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		right, wrong := data(t, w, "a", "right"), data(t, w, "a", "wrong")
		if err := insist(t, w, always(w, ms, wrong), always(w, 2*time.Second, right)); err != nil {
			t.Errorf("with a slow honest source: %v", err)
		}
		start := time.Now()
		wantError(t, insist(t, w, always(w, ms, wrong), always(w, 5*ms, wrong)), flic.ErrVerify, "stranger", "sim://a and sim://b")
		if took := time.Since(start); took > 2500*ms {
			t.Errorf("failed after %v", took)
		}
		wantError(t, insist(t, w, always(w, ms, wrong), always(w, ms, nil)), flic.ErrVerify, "stranger")
		if !w.Profile().Discovery {
			return
		}
		cache := always(w, ms, wrong).answering(func(in *icn.Interest) face.Packet {
			if in.MustBeFresh {
				return face.Packet{Bytes: right}
			}
			return face.Packet{Bytes: wrong}
		})
		if err := insist(t, w, cache); err != nil {
			t.Errorf("with a poisoned cache: %v", err)
		}
	})
}

// Damage on the way, unlike a wrong packet, differs each time.
func TestRejectOutlastsDamage(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		p := always(w, ms, nil)
		p.answer = func(*icn.Interest) face.Packet {
			return face.Packet{Bytes: data(t, w, "a", strconv.Itoa(p.interests))}
		}
		f, n := fetcher(t, p), 0
		f.Start(&fetch.Request{Name: name(w, "a")})
		for r, _ := await(t, f); r.Err == nil && n < 100; r, _ = await(t, f) {
			f.Reject(r, fail.Verify("bad checksum"))
			n++
		}
		if n < 10 || n == 100 {
			t.Errorf("it gave up after %d rejections", n)
		}
	})
}

// A wrong packet must not pass for a late answer to a root that shares its name.
func TestWrongPacketUnderTheRootsName(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		f := fetcher(t, always(w, 300*ms, data(t, w, "a/b", "root")))
		get(t, f, &fetch.Request{Name: name(w, "a"), CanBePrefix: true, Probe: true})
		for _, unique := range []bool{true, false} {
			f.Start(&fetch.Request{Name: name(w, "a/b"), Digest: icn.DigestOf(flic.Hash{1}), Unique: unique})
			r, _ := await(t, f)
			wantError(t, r.Err, flic.ErrVerify, "wrong hash")
		}
	})
}

func TestLocatorsRotate(t *testing.T) {
	for how, otherwise := range map[string]func(*icn.Interest) face.Packet{"refusal": noRoute, "silence": silence} {
		t.Run(how, func(t *testing.T) {
			onBothWires(t, func(t *testing.T, w icn.Wire) {
				c := content(t, w, 100000)
				p := serving(c)
				good := p.answer
				p.answer = func(in *icn.Interest) face.Packet {
					if bytes.Contains(in.Flags, []byte("third")) {
						return good(in)
					}
					return otherwise(in)
				}
				f := fetcher(t, p)
				route := &fetch.Route{Locators: []icn.Name{name(w, "first"), name(w, "second"), name(w, "third")}}
				for i := range c.Packets {
					r := c.Request(i)
					r.Route = route
					if took := get(t, f, r); i > 0 && took > 10*ms || took > 2*time.Second {
						t.Fatalf("packet %d took %v", i, took)
					}
				}
			})
		})
	}
}

func TestEachInterestHasItsOwnNonce(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		if w != icn.NDN {
			t.Skip("only NDN has nonces")
		}
		nonces := map[uint32]bool{}
		p := always(w, ms, nil).answering(func(in *icn.Interest) face.Packet {
			nonces[in.Nonce] = true
			return face.Packet{Refused: icn.Duplicate}
		})
		f := fetcher(t, p)
		f.Start(&fetch.Request{Name: name(w, "a")})
		if await(t, f); len(nonces) != p.interests || p.interests < 10 {
			t.Errorf("%d nonces in %d Interests", len(nonces), p.interests)
		}
	})
}

func TestTimeOutsideWaitDoesNotCount(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, mib)
		f := fetcher(t, serving(c).over(100*mbit, 50*ms, 0))
		for i := range c.Packets {
			f.Start(c.Request(i))
		}
		for n := 0; n < len(c.Packets); {
			time.Sleep(time.Minute)
			done, err := f.Wait(t.Context())
			for _, r := range done {
				err = errors.Join(err, r.Err)
			}
			if n += len(done); err != nil {
				t.Fatal(err)
			}
		}
		if s := f.Stats().Sources[0]; s.Retransmissions > 0 || s.RTT > 100*ms {
			t.Errorf("%+v", s)
		}
	})
}

func TestPathGrowsLonger(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, mib)
		p := serving(c)
		f := fetcher(t, p)
		get(t, f, c.Request(0))
		p.rtt = 900 * ms
		for i := range 20 {
			get(t, f, c.Request(1+i))
		}
		if s := f.Stats().Sources[0]; s.Retransmissions > 12 || s.RTT < 700*ms {
			t.Errorf("%+v", s)
		}
	})
}

// stuck is a face whose peer never reads.
type stuck struct{ face.Face }

func (s stuck) Send([]face.Packet) error { _, err := s.Receive(); return err }

func TestEnds(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		wait := func(opening, ctx context.Context, dial fetch.DialFunc) error {
			f, err := fetch.New(opening, w, fetch.Options{Via: []string{"sim://a"}, Dial: dial})
			if err != nil {
				t.Fatal(err)
			}
			f.Start(&fetch.Request{Name: name(w, "a")})
			_, err = f.Wait(ctx)
			start := time.Now()
			if _ = f.Close(); time.Since(start) > 0 {
				t.Errorf("Close took %v", time.Since(start))
			}
			return err
		}
		cause := errors.New("interrupted")
		soon := func() context.Context {
			ctx, cancel := context.WithTimeoutCause(t.Context(), time.Second, cause)
			t.Cleanup(cancel)
			return ctx
		}
		ended, end := context.WithCancel(t.Context())
		end()
		hang := func(ctx context.Context, _ string) (face.Face, error) { <-ctx.Done(); return nil, ctx.Err() }
		wantError(t, wait(t.Context(), soon(), hang), cause)
		wantError(t, wait(ended, soon(), hang), cause) // the context of New does not end the Fetcher
		wantError(t, wait(t.Context(), soon(), func(context.Context, string) (face.Face, error) {
			f, err := always(w, ms, nil).dial()
			return stuck{f}, err
		}), cause)
		wantError(t, wait(t.Context(), soon(), func(context.Context, string) (face.Face, error) {
			return nil, fail.Verify("wrong pin")
		}), flic.ErrVerify, "wrong pin")
	})
}
