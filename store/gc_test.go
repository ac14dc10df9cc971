package store

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/write"
)

func TestGC(t *testing.T) {
	eachBackend(t, func(t *testing.T, location string) {
		ctx := t.Context()
		s, daemon := openStore(t, location), openStore(t, location)
		old := newFile(1, 200, 1400)
		var kept file
		for i := 0; i < 100; i += 10 {
			kept = append(kept, old[i])
		}
		old.publish(t, s, "/a", 1)
		kept.publish(t, s, "/a", 2)
		old.read(t, daemon)
		if report := must(s.GC(ctx, GCOptions{})); !reflect.DeepEqual(report, GCReport{}) {
			t.Errorf("keeping everything freed %+v", report)
		}

		_, before := listFiles(t, s, "packs")
		report := must(s.GC(ctx, GCOptions{KeepLast: 1}))
		_, after := listFiles(t, s, "packs")
		if len(report.Removed) != 1 || report.Bytes != before-after || after > 10*1600 {
			t.Errorf("GC = %+v, and packs went from %d to %d bytes", report, before, after)
		}
		kept.read(t, daemon) // before it can have noticed
		catchUp(t, daemon, s)
		kept.read(t, daemon)
		if get(t, daemon, hashOf(old[1])) != nil || get(t, daemon, aliasOf(old[199])) != nil {
			t.Error("a collected packet is still served")
		}
		verifyPasses(t, s)

		old.publish(t, s, "/b", 1) // onto thinned packs
		old.read(t, s)
		check(t, s.Remove(ctx, "/a", 0))
		check(t, s.Remove(ctx, "/b", 0))
		must(s.GC(ctx, GCOptions{}))
		if files, _ := listFiles(t, s, ""); len(files) != 3 {
			t.Errorf("an emptied store holds %v", files)
		}
	})
}

func TestGCSparesWriters(t *testing.T) {
	eachBackend(t, func(t *testing.T, location string) {
		ctx := t.Context()
		s, other := openStore(t, location), openStore(t, location)
		reused, inherited, late, own := newFile(1, 50, 1400), newFile(2, 50, 1400), newFile(3, 50, 1400), newFile(4, 100, 1400)
		reused.publish(t, s, "/old", 1)
		parent := inherited.publish(t, s, "/old", 2)
		gone := late.publish(t, s, "/old", 3)

		w := newWriter(t, s)
		check(t, slices.Concat(reused, own).put(w))
		check(t, w.Inherit(parent))
		must(w.Get(hashOf(late[0]))) // opens a pack without pinning it
		check(t, other.Remove(ctx, "/old", 0))
		must(other.GC(ctx, GCOptions{}))
		wantError(t, w.Inherit(gone), flic.ErrNotFound)
		check(t, late.put(w))
		check(t, w.Commit(own.entry("/new", 1)))
		check(t, w.Close())

		all := slices.Concat(reused, inherited, late, own)
		all.read(t, openStore(t, location))
		must(other.GC(ctx, GCOptions{}))
		all.read(t, other)
		verifyPasses(t, other)
	})
}

func TestDisownedPacketGoesWithItsVersion(t *testing.T) {
	// The longer logs have lists, and packs to gather.
	for _, appends := range []int{1, 20, write.GatherAt} {
		ctx, s := t.Context(), openStore(t, t.TempDir())
		log, own := appendLog(t, s, "/log", appends), newFile(1, 1, 100)
		w := newWriter(t, s)
		check(t, w.Inherit(must(s.Latest(ctx, "/log"))))
		check(t, own.put(w))
		check(t, w.Disown(hashOf(log[0])))
		check(t, w.Commit(own.entry("/copy", 1)))
		check(t, w.Close())
		log.read(t, s)

		check(t, s.Remove(ctx, "/log", 0))
		if get(t, s, hashOf(log[0])) != nil {
			t.Errorf("after %d appends, the packet outlasts its versions", appends)
		}
		must(s.GC(ctx, GCOptions{}))
		slices.Concat(log[1:], own).read(t, s)
		verifyPasses(t, s)
	}
}

// unpinned is a backend on which every lease seems to have lapsed.
type unpinned struct{ backend.Backend }

func (unpinned) Sweep(context.Context, bool) (int64, [][]byte, error) { return 0, nil, nil }

func TestLapsedLeaseFailsCommit(t *testing.T) {
	location := t.TempDir()
	s, f := openStore(t, location), newFile(1, 200, 1400)
	w := newWriter(t, s)
	check(t, f.put(w))
	other := must(open(t.Context(), location, unpinned{backend.NewDir(location)}, Options{}))
	defer func() { _ = other.Close() }()
	must(other.GC(t.Context(), GCOptions{}))
	wantError(t, w.Commit(f.entry("/a", 1)), flic.ErrVerify)
	if report := verifyPasses(t, s); report.Entries != 0 {
		t.Error("an entry was published without its packets")
	}
}

func TestEverythingAtOnce(t *testing.T) {
	eachBackend(t, func(t *testing.T, location string) {
		ctx := t.Context()
		stable, shared := newFile(1, 30, 1400), newFile(2, 60, 1400)
		stable.publish(t, openStore(t, location), "/stable", 1)

		var publishers, others errgroup.Group
		for p := range 2 {
			s := openStore(t, location)
			publishers.Go(func() error {
				name := fmt.Sprint("/", p)
				for v := range 8 {
					f := slices.Concat(shared[v*5:v*5+20], newFile(100*p+v+10, 40, 1400))
					if _, err := f.tryPublish(ctx, s, name, uint64(v+1)); err != nil {
						return err
					}
					if err := f.tryRead(ctx, s); err != nil {
						return fmt.Errorf("%s version %d: %w", name, v+1, err)
					}
				}
				return nil
			})
		}
		done, stop := context.WithCancel(ctx)
		for _, task := range []func(*Store) error{
			func(s *Store) error { return stable.tryRead(ctx, s) },
			func(s *Store) error { _, err := s.GC(ctx, GCOptions{KeepLast: 1}); return err },
			func(s *Store) error {
				report, err := s.Verify(ctx, VerifyOptions{})
				if len(report.Problems) > 0 {
					return fmt.Errorf("Verify found %+v", report.Problems)
				}
				return err
			},
		} {
			s := openStore(t, location)
			others.Go(func() error {
				for done.Err() == nil {
					if err := task(s); err != nil {
						return err
					}
					pause(done)
				}
				return nil
			})
		}
		err := publishers.Wait()
		stop()
		check(t, others.Wait())
		check(t, err)
		verifyPasses(t, openStore(t, location))
	})
}
