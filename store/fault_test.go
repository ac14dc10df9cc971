package store

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/index"
)

// TestEveryWriteFails makes each change to the disk fail in turn: alone, as on
// a full disk, and with all later ones, as in a crash.
func TestEveryWriteFails(t *testing.T) {
	old, fresh := newFile(1, 20, 200), newFile(2, 30, 200)
	contents := map[string]file{
		"/a version 1": old, "/a version 2": old[:2], "/gone version 1": newFile(3, 2, 200),
		"/b version 1": slices.Concat(old[10:12], fresh),
	}
	template := t.TempDir()
	s := openStore(t, template)
	old.publish(t, s, "/a", 1)
	old[:2].publish(t, s, "/a", 2)
	contents["/gone version 1"].publish(t, s, "/gone", 1)

	for name, op := range map[string]struct {
		run  func(context.Context, *Store) error
		want []string // afterwards, if it succeeds
	}{
		"publish": {func(ctx context.Context, s *Store) error {
			_, err := contents["/b version 1"].tryPublish(ctx, s, "/b", 1)
			return err
		}, []string{"/a version 1", "/a version 2", "/b version 1", "/gone version 1"}},
		"remove and collect": {func(ctx context.Context, s *Store) error {
			err := s.Remove(ctx, "/gone", 0)
			if err == nil {
				_, err = s.GC(ctx, GCOptions{KeepLast: 1})
			}
			return err
		}, []string{"/a version 2"}},
	} {
		for _, crash := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", crash ", crash), func(t *testing.T) {
				t.Parallel()
				for n, reached := int32(1), true; reached; n++ {
					location := t.TempDir()
					check(t, os.CopyFS(location, os.DirFS(template)))
					var calls atomic.Int32
					dir := backend.NewDir(location)
					dir.Fault = func(string, string) error {
						if call := calls.Add(1); call == n || crash && call > n {
							return syscall.ENOSPC
						}
						return nil
					}
					faulty := must(open(t.Context(), location, dir, Options{}))
					faulty.core.PackSize = 5000
					err := op.run(t.Context(), faulty)
					check(t, faulty.Close())
					if reached = calls.Load() >= n; err != nil && (!reached || !errors.Is(err, ErrFull)) {
						t.Fatalf("change %d: %v", n, err)
					}
					s := openStore(t, location)
					names := checkWhole(t, s, func(e *Entry) file { return contents[e.String()] })
					if err == nil && !slices.Equal(names, op.want) || !slices.Contains(names, "/a version 2") {
						t.Fatalf("change %d: the error is %v, and the store holds %v", n, err, names)
					}
					must(s.GC(t.Context(), GCOptions{}))
					if left, _ := os.ReadDir(filepath.Join(location, backend.UnfinishedDir)); len(left) > 0 {
						t.Fatalf("change %d: GC left %v", n, left)
					}
					if !reached && n < 20 {
						t.Errorf("there were only %d changes", n)
					}
				}
			})
		}
	}
}

// checkWhole checks that every entry can be read, and returns them in order.
func checkWhole(t testing.TB, s *Store, content func(*Entry) file) (names []string) {
	t.Helper()
	for e, err := range s.Entries(t.Context(), nil) {
		check(t, err)
		content(e).read(t, s)
		names = append(names, e.String())
	}
	verifyPasses(t, s)
	slices.Sort(names)
	return names
}

func TestFullDiskCanBeEmptied(t *testing.T) {
	// A store of format 1 has no space in reserve, and must give up its index.
	for format, room := range map[string]string{"1": "remove " + index.Dir, "2": "discard " + backend.LockName} {
		t.Run(format, func(t *testing.T) {
			location := copyStore(t, "testdata/format1")
			s := openStore(t, location)
			kept, _ := smallFiles()
			if format == "2" {
				kept.publish(t, s, "/c", 1)
			}
			dir := backend.NewDir(location)
			var hasRoom atomic.Bool
			dir.Fault = func(op, path string) error {
				if strings.HasPrefix(op+" "+must(filepath.Rel(location, path)), room) {
					hasRoom.Store(true)
				} else if op == "write" && !hasRoom.Load() {
					return syscall.ENOSPC
				}
				return nil
			}
			cramped := must(open(t.Context(), location, dir, Options{}))
			defer func() { _ = cramped.Close() }()
			check(t, cramped.Remove(t.Context(), "/b", 0))
			hasRoom.Store(format == "1")
			if report := must(cramped.GC(t.Context(), GCOptions{})); report.Packs != 1 {
				t.Errorf("GC = %+v", report)
			}
			kept.read(t, s)
			verifyPasses(t, s)
		})
	}
}

func TestDeathBeforeAnnouncingIsNoticed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := openStore(t, copyStore(t, "testdata/format1"))
		h := must(index.LoadHead(t.Context(), s.core.Backend))
		h.Pending = true // as a writer of format 1 leaves it
		check(t, index.SaveHead(t.Context(), s.core.Backend, h))
		before := must(s.Generation(t.Context()))
		time.Sleep(time.Minute)
		if must(s.Generation(t.Context())) == before {
			t.Error("a reader would never look at the catalogue again")
		}
	})
}

const victimEnv = "FLIC_TEST_VICTIM"

func victimFile(version uint64) file {
	return slices.Concat(newFile(0, 60, 1400)[version%50:][:5], newFile(int(version), 60, 1400))
}

// victim publishes and collects until it is killed, printing each version
// that was acknowledged.
func victim(location string) {
	ctx := context.Background()
	s := must(Open(ctx, location, Options{}))
	s.core.PackSize = 32 << 10
	version := uint64(0)
	if e, err := s.Latest(ctx, "/a"); !errors.Is(err, flic.ErrNotFound) {
		version = must(e, err).Version
	}
	for {
		version++
		must(victimFile(version).tryPublish(ctx, s, "/a", version))
		fmt.Println(version)
		must(s.GC(ctx, GCOptions{KeepLast: 2}))
	}
}

func TestKilledAtRandom(t *testing.T) {
	location := t.TempDir()
	s := openStore(t, location)
	kills := 12
	if n, err := strconv.Atoi(os.Getenv("FLIC_TEST_KILLS")); err == nil {
		kills = n
	}
	for range kills {
		cmd := exec.CommandContext(t.Context(), must(os.Executable()))
		cmd.Env, cmd.Stderr = append(os.Environ(), victimEnv+"="+location), os.Stderr
		lines := bufio.NewScanner(must(cmd.StdoutPipe()))
		check(t, cmd.Start())
		// Time one round, and kill the victim somewhere in the next.
		lines.Scan()
		start := time.Now()
		if !lines.Scan() {
			t.Fatalf("the victim failed: %v", cmd.Wait())
		}
		time.AfterFunc(rand.N(time.Since(start)+1), func() { _ = cmd.Process.Kill() })
		acknowledged := lines.Text()
		for lines.Scan() {
			acknowledged = lines.Text()
		}
		_ = cmd.Wait()
		if names := checkWhole(t, s, func(e *Entry) file { return victimFile(e.Version) }); !slices.Contains(names, "/a version "+acknowledged) {
			t.Fatalf("version %s was acknowledged, but the store holds %v", acknowledged, names)
		}
	}
	check(t, s.Remove(t.Context(), "/a", 0))
	must(s.GC(t.Context(), GCOptions{}))
	files, _ := listFiles(t, s, "")
	if left := must(os.ReadDir(filepath.Join(location, backend.UnfinishedDir))); len(files) != 3 || len(left) > 0 {
		t.Errorf("GC left %v and %v", files, left)
	}
}
