//go:build linux

package service

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// A disk is a small file system, mounted in a namespace that ends with the test.
type disk struct {
	t   *testing.T
	dir string
}

func newDisk(t *testing.T, h *rig.Host) disk {
	rig.Need(t, "unshare", "mount")
	point := h.Fresh("disk")
	check(t, os.Mkdir(point, 0o700))
	args := []string{"--mount", "sh", "-c", `mount -t tmpfs -o size=4m tmpfs "$0" && echo up >&2 && exec sleep infinity`, point}
	if os.Geteuid() != 0 {
		args = append([]string{"--map-root-user"}, args...)
	}
	holder := h.Start("unshare", args...)
	h.Await("a mount namespace", func() bool { return holder.Exited() || holder.Log() == "up\n" })
	if holder.Exited() {
		t.Skipf("cannot mount a tmpfs in a mount namespace: %s", strings.TrimSpace(holder.Log()))
	}
	return disk{t, fmt.Sprintf("/proc/%d/root%s", holder.Pid(), point)}
}

// leave takes up all of the disk but so many pages.
func (d disk) leave(pages int) {
	ballast := d.dir + "/ballast"
	if err := os.WriteFile(ballast, make([]byte, 5<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		d.t.Fatalf("filling the disk: %v", err)
	}
	info, err := os.Stat(ballast)
	check(d.t, err)
	check(d.t, os.Truncate(ballast, info.Size()-int64(pages*os.Getpagesize())))
}

// clear undoes leave.
func (d disk) clear() { check(d.t, os.Remove(d.dir+"/ballast")) }

func wantFull(t *testing.T, r rig.Result) {
	t.Helper()
	if r.Code != 1 || !strings.Contains(r.Stderr, "no space left") {
		t.Fatalf("got exit code %d, want 1 and the cause: %s", r.Code, r.Stderr)
	}
}

// The disk gains a page at a time, so that each write in turn is the one to fail.
func TestFullDiskKeepsTheOldVersion(t *testing.T) {
	for command, name := range map[string]string{"publish": "ndn:/file", "mirror": "ccnx:/file"} {
		t.Run(command, func(t *testing.T) {
			h := rig.NewHost(t)
			d, key := newDisk(t, h), h.Keygen("ecdsa-p384")
			store := d.dir + "/store"
			old := h.Publish(store, name, h.Random(20_000), "--key", key)

			file := h.Random(20_000)
			args := []string{file, "--key", key}
			if command == "mirror" {
				h.Publish("origin", name, file, "--key", key)
				args = []string{"--via", h.Serve("origin", "--listen", anyTCP).URIs[0], "--trust", key + ".pub", "--timeout", patience}
			}
			for pages := 0; ; pages++ {
				d.leave(pages)
				r := h.Run("flicd", append([]string{command, name, "--store", store, "--json"}, args...)...)
				if r.Code == 0 && pages > 0 {
					p := decode[rig.Publication](t, r.Stdout)
					p.SHA256 = digest(h.Read(file))
					sound(t, h, store, p)
					return
				}
				wantFull(t, r)
				sound(t, h, store, old)
				// With nothing to free, gc may not have room to finish.
				if r := h.Run("flicd", "gc", "--store", store); r.Code != 0 {
					wantFull(t, r)
					sound(t, h, store, old)
				}
				d.clear()
				h.Must("flicd", "gc", "--store", store)
			}
		})
	}
}

func TestFullDiskCanBeFreed(t *testing.T) {
	h := rig.NewHost(t)
	d, key := newDisk(t, h), h.Keygen("ecdsa-p384")
	store := d.dir + "/store"
	kept := h.Publish(store, "ccnx:/kept", h.Random(100_000), "--key", key)
	h.Publish(store, "/large", h.Random(2<<20), "--key", key)
	running := h.Serve(store, "--listen", anyTCP)
	served(t, h, running.URIs[0], kept)

	d.leave(0)
	h.Must("flicd", "rm", "/large", "--store", store)
	h.Must("flicd", "gc", "--store", store)
	served(t, h, running.URIs[0], kept)
	sound(t, h, store, kept, h.Publish(store, "/next", h.Random(1<<20), "--key", key))
}

// There is no room for a thinner copy of the pack, and no other pack to delete.
func TestFullDiskIsFreedFromAPackThatIsPartlyLive(t *testing.T) {
	h := rig.NewHost(t)
	d, key := newDisk(t, h), h.Keygen("ecdsa-p384")
	store, file := d.dir+"/store", h.Random(3<<20)
	flags := []string{"--key", key, "--chunker", "content"}
	h.Publish(store, "ccnx:/file", file, flags...)
	kept := h.Publish(store, "ccnx:/file", h.Write(h.Fresh("part"), h.Read(file)[:2<<20]), flags...)

	d.leave(0)
	h.Must("flicd", "gc", "--store", store, "--keep-last", "1")
	sound(t, h, store, kept, h.Publish(store, "/next", h.Random(700_000), "--key", key))
	d.clear()
	h.Must("flicd", "gc", "--store", store)
	sound(t, h, store, kept)
}

func TestFetchToAFullDisk(t *testing.T) {
	h := rig.NewHost(t)
	d, file := newDisk(t, h), h.Random(1<<20)
	p := h.Publish("store", "/file", file, "--key", h.Keygen("ed25519"))
	output := h.Write(d.dir+"/output", []byte("before"))
	flags := []string{"--via", h.Serve("store", "--listen", anyUDP).URIs[0], "--trust", p.KeyID, "--timeout", patience, "-o", output}

	d.leave(2)
	wantFull(t, h.StartGet(p.Name, flags...).Wait())
	if got := h.Read(output); string(got) != "before" {
		t.Fatalf("the existing file now has %d bytes", len(got))
	}
	d.clear()
	h.Same(h.Get(p.Name, flags...).Path, file)
}
