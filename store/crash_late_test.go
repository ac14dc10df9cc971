//go:build unix

package store

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/internal/test/s3test"
	"github.com/flic-icn/flic/store/internal/backend"
)

// The long form is: go test ./store -run LateWrites -late-seeds 200 -timeout 30m
var lateSeeds = flag.Int("late-seeds", 1, "how many random histories TestLateWritesAtRandom tries")

// A lateRun is a crashRun in a bucket, whose writes may land long after their deadline.
type lateRun struct {
	*crashRun
	bucket  *s3test.Memory
	proxy   *s3test.Proxy
	delayed []*s3test.Delay
}

func newLateRun(t *testing.T, seed uint64) *lateRun {
	r := &lateRun{crashRun: &crashRun{t: t, random: rand.New(rand.NewPCG(seed, 0)), content: map[Ref]file{}, sure: map[Ref]bool{}, counter: 10}}
	r.bucket, r.proxy = s3test.NewMemory(t)
	return r
}

// A reaction is what a command does when one of its writes gets no answer.
type reaction int

const (
	triesAgain reaction = iota
	givesUp
	dies
)

// run runs a command, and delays the first write that pick chooses, unless that is nil.
func (r *lateRun) run(c command, pick func(*http.Request) bool, then reaction) error {
	a := c(r.crashRun, r.held(r.bucket.Copy(r.t)))
	r.expect(a)
	ctx, cancel := context.WithCancel(r.t.Context())
	defer cancel()
	delay := &s3test.Delay{Pick: pick, CutOff: then == dies}
	if then != triesAgain {
		delay.GiveUp = cancel
	}
	if pick != nil {
		r.proxy.SetFault(delay.Fault)
	}
	s, err := Open(ctx, r.bucket.Location, Options{CacheDir: r.t.TempDir()})
	if err == nil {
		s.core.PackSize = 8 << 10
		err = errors.Join(a.do(ctx, s), s.Close())
	}
	r.proxy.SetFault(nil)
	r.bucket.Advance(30 * time.Second) // a lock that is still held lapses
	r.t.Logf("%s %.30v %.30v, delaying %q (reaction %d): %v", a.kind, a.adds, a.drops, delay.Held(), then, err)
	stopped := delay.Held() != "" && then != triesAgain
	if delay.Held() != "" {
		r.delayed = append(r.delayed, delay)
	}
	if _, mustWait := errors.AsType[backend.Doubt](err); err != nil && !stopped && !mustWait {
		r.t.Fatal(err)
	}
	if err == nil && !stopped {
		r.acknowledge(a, r.bucket.Copy(r.t))
	}
	return err
}

func (r *lateRun) runAll(commands ...command) {
	for _, c := range commands {
		_ = r.run(c, nil, triesAgain) // it may have to wait for a doubt
	}
}

// land lets the server carry out one of the delayed writes, and inspects the store.
func (r *lateRun) land(i int) {
	delay := r.delayed[i]
	r.delayed = slices.Delete(r.delayed, i, i+1)
	delay.Land(r.bucket)
	r.t.Log("landing", delay.Held())
	r.inspect(r.bucket.Copy(r.t), "after landing "+delay.Held())
	r.bucket.Advance(30 * time.Second) // it may have taken the lock
}

// finish lands what is left. Once every doubt has lapsed, all works, and no marker stays.
func (r *lateRun) finish() {
	for len(r.delayed) > 0 {
		r.land(r.random.IntN(len(r.delayed)))
	}
	r.bucket.Advance(time.Hour)
	check(r.t, r.run(restoring, nil, triesAgain))
	r.bucket.Advance(time.Hour) // that may have found the lock lapsed
	check(r.t, r.run(collecting(0), nil, triesAgain))
	image := r.bucket.Copy(r.t)
	for file, err := range backend.NewDir(image).List(r.t.Context(), backend.UnfinishedDir) {
		r.t.Errorf("%s is left (%v)", file.Name, err)
	}
	r.inspect(image, "at the end")
}

// restoring copies a version that was removed, or whose commit failed.
func restoring(r *crashRun, held []Ref) action {
	for _, v := range slices.SortedFunc(maps.Keys(r.content), Ref.Compare) {
		if !slices.Contains(held, v) {
			return r.writing("restore", v, Ref{}, r.content[v], func(w *Writer, e, _ *Entry) error { return w.Replace(e) })
		}
	}
	return mirroring(r, held)
}

// nthWrite picks a write among those whose method and key begin with prefix.
func nthWrite(n int, prefix string) func(*http.Request) bool {
	return func(r *http.Request) bool {
		_, key, _ := strings.Cut(r.URL.Path[1:], "/")
		if strings.HasPrefix(r.Method+" "+key, prefix) {
			n--
		}
		return n == 0
	}
}

// TestLateWrites has a case for each way in which a late write could do harm.
func TestLateWrites(t *testing.T) {
	a, long, gc := publishing("/a"), publishing(longName), collecting(0)
	for name, c := range map[string]struct {
		before  []command
		delayed command
		write   func(*http.Request) bool
		then    reaction
		between []command
	}{
		"the ledger hides a commit":        {[]command{a}, a, nthWrite(1, "PUT ledger/head"), triesAgain, []command{a}},
		"the index hides a commit":         {[]command{a}, a, nthWrite(1, "PUT index/head"), givesUp, []command{a}},
		"the ledger names a deleted base":  {[]command{long}, long, nthWrite(1, "PUT ledger/head"), dies, []command{gc}},
		"the ledger lists a deleted entry": {[]command{a}, a, nthWrite(2, "PUT ledger/head"), dies, []command{gc}},
		"an entry appears":                 {[]command{a}, a, nthWrite(1, "PUT catalogue/"), dies, []command{a, gc}},
		"a removed entry comes back":       {nil, a, nthWrite(1, "PUT catalogue/"), triesAgain, []command{removing, gc}},
		"a restored entry is deleted":      {[]command{a}, removing, nthWrite(1, "DELETE catalogue/"), dies, []command{restoring}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newLateRun(t, 1)
			r.runAll(c.before...)
			if _ = r.run(c.delayed, c.write, c.then); len(r.delayed) == 0 {
				t.Fatal("there was no such write")
			}
			r.runAll(c.between...)
			r.finish()
		})
	}
}

func TestLateWritesAtRandom(t *testing.T) {
	skipIfShort(t)
	commands := []command{publishing("/a"), publishing(longName), appending, mirroring, restoring, removing, collecting(0), collecting(1)}
	for seed := range uint64(*lateSeeds) {
		t.Run(fmt.Sprint("seed ", *crashSeed+seed), func(t *testing.T) {
			r := newLateRun(t, *crashSeed+seed)
			// Sixteen tiny packs give a collection entries to rewrite.
			r.runAll(slices.Repeat([]command{appending}, 1+16*int(seed%2))...)
			for range 16 {
				_ = r.run(commands[r.random.IntN(len(commands))], nthWrite(1+r.random.IntN(24), ""), reaction(r.random.IntN(3)))
				if len(r.delayed) > 0 && r.random.IntN(3) == 0 {
					r.land(r.random.IntN(len(r.delayed)))
				}
			}
			r.finish()
		})
	}
}

// TestLateCollectionSparesAWriter has a writer reuse rows that a collection has already
// asked the server to drop.
func TestLateCollectionSparesAWriter(t *testing.T) {
	for _, write := range []string{"DELETE packs/", "PUT packs/"} {
		t.Run(write, func(t *testing.T) {
			bucket, proxy := s3test.NewMemory(t)
			s, f := openStore(t, bucket.Location), newFile(1, 8, 100)
			f.publish(t, s, "/a", 1)
			if write == "PUT packs/" {
				f[:1].publish(t, s, "/kept", 1)
			}
			w := newWriter(t, s)
			check(t, newFile(2, 1, 100).put(w)) // it now has the index from before the collection

			other := openStore(t, bucket.Location)
			check(t, other.Remove(t.Context(), "/a", 0))
			delay := interruptGC(t, other, proxy, write)
			check(t, f.put(w))
			wantPublishAgain(t, w.Commit(f.entry("/b", 1)))
			f.publish(t, other, "/b", 2)
			delay.Land(bucket)
			f.read(t, openStore(t, bucket.Location))
		})
	}
}

// interruptGC stops a collection at the first write that begins with prefix, and keeps that back.
func interruptGC(t *testing.T, s *Store, proxy *s3test.Proxy, prefix string) *s3test.Delay {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	delay := &s3test.Delay{Pick: nthWrite(1, prefix), GiveUp: cancel}
	proxy.SetFault(delay.Fault)
	if _, err := s.GC(ctx, GCOptions{}); err == nil {
		t.Fatal("there was no such write")
	}
	return delay
}

func wantPublishAgain(t *testing.T, err error) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), "publish again") {
		t.Fatalf("the commit gave %v", err)
	}
}

// TestLateMergeSparesAWriter has a writer reuse a row of a pack that has been merged into
// another. The collection has not got so far as to take that row out of the ledger's usage.
func TestLateMergeSparesAWriter(t *testing.T) {
	bucket, proxy := s3test.NewMemory(t)
	s, f := openStore(t, bucket.Location), newFile(1, 16, 10)
	f[:1].publish(t, s, "/a", 1)
	ledger, err := s.core.LoadLedger(t.Context())
	check(t, err)
	for i := 1; i < len(f); i++ {
		f[i:i+1].publish(t, s, "/a", uint64(i+1))
	}
	w := newWriter(t, s)
	check(t, newFile(2, 1, 100).put(w)) // it now has the index from before the collection

	delay := interruptGC(t, openStore(t, bucket.Location), proxy, "DELETE "+ledger.NewestPack().Name())
	check(t, f[:1].put(w))
	wantPublishAgain(t, w.Commit(f[:1].entry("/b", 1)))
	f[:1].publish(t, s, "/b", 1)
	delay.Land(bucket)
	verifyPasses(t, openStore(t, bucket.Location))
}

// TestPublishingAgainNeedsNoWait has the index lead to unused rows of a pack that may yet be thinned.
func TestPublishingAgainNeedsNoWait(t *testing.T) {
	bucket, proxy := s3test.NewMemory(t)
	s, f := openStore(t, bucket.Location), newFile(1, 8, 100)
	f.publish(t, s, "/a", 1)
	f[:1].publish(t, s, "/kept", 1)
	check(t, s.Remove(t.Context(), "/a", 0))
	delay := interruptGC(t, s, proxy, "PUT packs/")
	check(t, s.Remove(t.Context(), "/kept", 0))

	_, err := f[:1].tryPublish(t.Context(), s, "/b", 1)
	wantPublishAgain(t, err)
	f[:1].publish(t, s, "/b", 1)
	delay.Land(bucket)
	verifyPasses(t, openStore(t, bucket.Location))
}

func TestLateNoteHoldsUpNoCollection(t *testing.T) {
	bucket, proxy := s3test.NewMemory(t)
	s := openStore(t, bucket.Location)
	newFile(1, 8, 100).publish(t, s, "/a", 1)
	grow := func(old []byte) []byte { return append(old, 'x') }
	check(t, s.EditNote(t.Context(), "/a", grow))
	proxy.SetFault((&s3test.Delay{Pick: nthWrite(1, "PUT notes/")}).Fault)
	check(t, s.EditNote(t.Context(), "/a", grow))
	check(t, s.Remove(t.Context(), "/a", 0))
	if report, err := s.GC(t.Context(), GCOptions{}); err != nil || report.Packs != 1 {
		t.Errorf("the collection gave %+v, %v", report, err)
	}
}
