//go:build linux

package follow

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/flic-icn/flic/integration/internal/rig"
	"github.com/flic-icn/flic/internal/base/task"
)

var (
	// With many fewer, the early samples of memory come before the heap has warmed up.
	versions = flag.Int("versions", 30, "how many versions the soak publishes")
	seed     = flag.Uint64("seed", 1, "of the soak's choices")
)

const soakFiles, block = 4, 4096

// contents returns a file of a version. Each block begins with the version's number,
// and the rest of it is the same in all, so that a mix would go unseen by its size.
func contents(version, file int) []byte {
	data := make([]byte, (1+40*file)*block)
	_, _ = rand.NewChaCha8([32]byte{byte(file)}).Read(data)
	for at := 0; at < len(data); at += block {
		binary.BigEndian.PutUint32(data[at:], uint32(version))
	}
	return data
}

func pathOf(dir string, file int) string { return fmt.Sprintf("%s/sub%d/file%d", dir, file%2, file) }

// readVersion reads a file in two halves with a pause, and checks that it is of one version.
func readVersion(dir string, file int) (version int, _ error) {
	f, err := os.Open(pathOf(dir, file))
	if err != nil {
		return 0, err
	}
	defer f.Close() //nolint:errcheck // it was only read
	start := make([]byte, block)
	if _, err := io.ReadFull(f, start); err != nil {
		return 0, err
	}
	time.Sleep(20 * time.Millisecond)
	rest, err := io.ReadAll(f)
	if version = int(binary.BigEndian.Uint32(start)); err == nil && !bytes.Equal(slices.Concat(start, rest), contents(version, file)) {
		err = fmt.Errorf("%s is not all of version %d", f.Name(), version)
	}
	return version, err
}

// watch reads the files of dir round and round. None may go back to an older version
// and, if together is set, none may be older than the one read before it.
func watch(ctx context.Context, t *testing.T, dir string, together bool) {
	var seen [soakFiles]int
	var reads, failed int
	for ; ctx.Err() == nil; reads++ {
		file := reads % soakFiles
		version, err := readVersion(dir, file)
		switch {
		case together && errors.Is(err, syscall.EIO):
			failed++ // the daemon was down for longer than the timeout
		case err != nil:
			t.Error(err)
			return
		case version < seen[file] || together && version < slices.Max(seen[:]):
			t.Errorf("%s is of version %d, after %v", pathOf(dir, file), version, seen)
			return
		default:
			seen[file] = version
		}
	}
	t.Logf("%s: %d reads, of which %d got EIO", dir, reads, failed)
}

// A usage is what a process holds.
type usage struct{ kib, descriptors int }

func usageOf(t *testing.T, p *rig.Process) usage {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Pid()))
	check(t, err)
	kib, err := strconv.Atoi(string(regexp.MustCompile(`RssAnon:\s*(\d+)`).FindSubmatch(status)[1]))
	check(t, err)
	open, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", p.Pid()))
	check(t, err)
	return usage{kib, len(open)}
}

// TestSoak publishes versions under a follower and a mount, and kills the daemon at random.
func TestSoak(t *testing.T) {
	needFUSE(t)
	eachWire(t, func(t *testing.T, name string) {
		o, random := newOrigin(t, rig.NewHost(t)), rand.New(rand.NewPCG(*seed, uint64(len(name))))
		publish := func(version int) rig.Publication {
			for file := range soakFiles {
				o.Write(pathOf("source", file), contents(version, file))
			}
			return o.publish(name, "source", "--snapshot")
		}
		last, flags := publish(0), []string{"--follow", "--interval", "20ms", "--timeout", "2s", "--json"}
		both := []*rig.Process{o.get(name, append(flags, "-o", "copy")...), o.mount(name, "mnt", flags...)}
		catchUp := func() {
			for _, p := range both {
				o.awaitOutput(p, last.RootHash)
			}
		}
		catchUp()
		stopCopy := task.Start(t.Context(), func(ctx context.Context) { watch(ctx, t, o.Path("copy"), false) })
		defer stopCopy()
		stopMount := task.Start(t.Context(), func(ctx context.Context) { watch(ctx, t, o.Path("mnt"), true) })
		defer stopMount()

		var samples [2][]usage
		var kills int
		for version := 1; version <= *versions && !t.Failed(); version++ {
			// A file that stays open must cost nothing but keep its version.
			if version%5 == 1 {
				defer holdOpen(t, o.Path("mnt"))()
			}
			if last = publish(version); random.IntN(3) == 0 {
				time.Sleep(time.Duration(random.IntN(60)) * time.Millisecond)
				o.daemon.Kill()
				time.Sleep(time.Duration(random.IntN(300)) * time.Millisecond)
				o.start()
				kills++
			}
			if random.IntN(4) > 0 {
				catchUp()
			}
			for i, p := range both {
				samples[i] = append(samples[i], usageOf(t, p))
			}
		}
		catchUp()
		stopCopy()
		stopMount()
		o.sh("diff -r source copy; diff -r source mnt", "")
		t.Logf("%d versions, %d kills", *versions, kills)
		for i, what := range []string{"follower", "mount"} {
			wantFlat(t, what, samples[i])
		}
	})
}

// holdOpen opens a file, and returns a function that checks it long after.
func holdOpen(t *testing.T, dir string) (checkAndClose func()) {
	const file = soakFiles - 1
	f, err := os.Open(pathOf(dir, file))
	check(t, err)
	start := make([]byte, 4)
	_, err = f.ReadAt(start, 0)
	check(t, err)
	return func() {
		if data, err := io.ReadAll(f); err != nil || !bytes.Equal(data, contents(int(binary.BigEndian.Uint32(start)), file)) {
			t.Errorf("a file that was opened in version %d has lost it: %v", binary.BigEndian.Uint32(start), err)
		}
		check(t, f.Close())
	}
}

// wantFlat compares the second quarter of the samples with the last, each at its least.
func wantFlat(t *testing.T, what string, samples []usage) {
	least := func(quarter int) usage {
		low := samples[len(samples)*quarter/4]
		for _, u := range samples[len(samples)*quarter/4 : len(samples)*(quarter+1)/4] {
			low = usage{min(low.kib, u.kib), min(low.descriptors, u.descriptors)}
		}
		return low
	}
	early, late := least(1), least(3)
	t.Logf("%s: from %+v to %+v", what, early, late)
	if late.kib > early.kib+16<<10 || late.descriptors > early.descriptors+8 {
		t.Errorf("the %s has grown", what)
	}
}
