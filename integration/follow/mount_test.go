//go:build linux

package follow

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
	"github.com/flic-icn/flic/internal/test/archivetest"
)

func TestMountEqualsItsSource(t *testing.T) {
	needFUSE(t)
	eachWire(t, func(t *testing.T, name string) {
		o := newOrigin(t, rig.NewHost(t))
		tree := archivetest.Tree{}.Changed(rand.New(rand.NewPCG(1, uint64(len(name)))), 150, false)
		large := o.Read(o.Random(3 << 20))
		tree["large"] = archivetest.File(string(large))
		source := tree.Write(t)
		o.sh("cp /bin/echo "+source+"/echo", "")
		o.publish(name, source, "--snapshot", "--mtime")
		p := o.mount(name, "mnt")

		f, err := os.Open(o.Path("mnt/large"))
		check(t, err)
		mapped, err := syscall.Mmap(int(f.Fd()), 0, len(large), syscall.PROT_READ, syscall.MAP_SHARED)
		if check(t, err); !bytes.Equal(mapped, large) {
			t.Error("the mapped file differs")
		}
		check(t, syscall.Munmap(mapped))
		check(t, f.Close())

		o.sh("mnt/echo runs", "runs\n")
		o.sh("diff -r --no-dereference mnt "+source, "")
		const describe = ` && find . -mindepth 1 -type f -printf '%p %s %T@\n' -o -printf '%p %y %l\n' | sort && find . -type f -executable | sort`
		o.sh("cd mnt"+describe, o.Must("sh", "-c", "cd "+source+describe))
		wantExit(t, o.With("LC_ALL=C").Run("touch", "mnt/large"), 1, "Read-only")

		o.Must("fusermount3", "-u", "mnt")
		wantExit(t, p.Wait(), 0, "")
		o.sh("test ! -e mnt", "")
	})
}

func TestMountOutlastsItsSource(t *testing.T) {
	needFUSE(t)
	t.Parallel()
	o := newOrigin(t, rig.NewHost(t).With("LC_ALL=C"))
	file := o.Random(1 << 20)
	o.publish("/data/file", file)
	p := o.mount("/data/file", "mnt", "--timeout", "2s")
	o.daemon.Kill()
	wantExit(t, o.Run("cat", "mnt/file"), 1, "Input/output error")
	p.AwaitLog(o.via)
	o.start()
	// On a busy machine even this may take longer than the timeout.
	p.Await("a read", func() bool { return o.Run("cmp", "mnt/file", file).Code == 0 })
}

func TestMountEnds(t *testing.T) {
	needFUSE(t)
	t.Parallel()
	o := newOrigin(t, rig.NewHost(t))
	o.publish("/file", o.Write("file", []byte("contents")))
	o.sh("mkdir 'a folder'", "")
	o.mount("/file", "a folder").Kill()
	p := o.mount("/file", "a folder")
	wantExit(t, o.get("/file", "--mount", "a folder").Wait(), 1, "another flicget is mounted there")
	wantExit(t, o.get("/file", "--mount", "store").Wait(), 1, "choose an empty folder")
	wantExit(t, o.get("/file", "--mount", "file").Wait(), 1, "not a directory")
	wantExit(t, o.get("/missing", "--mount", "other").Wait(), 3, "")
	wantExit(t, o.get("/file", "--mount", "other", "--max-size", "7").Wait(), 4, "raise --max-size")
	wantExit(t, o.get("/file", "--mount", "other", "--cache-size", "1000").Wait(), 2, "or 0 for none")
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup, which the mount would inherit
		hungUp := o.mount("/file", "other")
		hungUp.Signal(syscall.SIGHUP)
		wantExit(t, hungUp.Wait(), 0, "")
	}

	user := o.Start("sh", "-c", "cd 'a folder' && exec 3<file && echo open >&2 && exec sleep infinity")
	user.AwaitLog("open")
	wantExit(t, p.Stop(), 0, "")
	o.sh("rmdir 'a folder'; test ! -e other", "")
}

func TestSecondMountFetchesWhatChanged(t *testing.T) {
	needFUSE(t)
	eachWire(t, func(t *testing.T, name string) {
		o := newOrigin(t, rig.NewHost(t))
		o.sh("mkdir site; echo top secret >site/a; mv "+o.Random(6<<20)+" site/large", "")
		secret := []string{"--secret", o.Keygen("aes256")}
		fetched := func() int64 {
			o.publish(name, "site", secret...)
			p := o.get(name, append(secret, "--mount", "mnt", "--json", "--exec", "diff -r mnt site && fusermount3 -u mnt")...)
			var summary struct {
				Bytes int64 `json:"bytes_received"`
			}
			check(t, json.Unmarshal([]byte(p.Succeed()), &summary))
			return summary.Bytes
		}
		first := fetched()
		o.sh("echo more >>site/a", "")
		if second := fetched(); second > first/8 {
			t.Errorf("the first mount fetched %d bytes, and the second %d", first, second)
		}
		o.sh("stat -c %a .cache/flic/packets; ! head -c 30000000 .cache/flic/packets | grep -q 'top secret'", "600\n")
	})
}

func TestMountFollows(t *testing.T) {
	needFUSE(t)
	eachWire(t, func(t *testing.T, name string) {
		o := newOrigin(t, rig.NewHost(t))
		o.sh("mkdir -p site/sub; echo old >site/sub/a; echo old >site/sub/unread; echo old >site/gone", "")
		o.publish(name, "site", "--snapshot")
		p := o.mount(name, "mnt", "--follow", "--interval", "50ms", "--exec", `cat "$FLIC_OUTPUT/sub/a"`)
		o.awaitOutput(p, "old")

		o.sh("mkfifo go", "")
		user := o.Start("sh", "-ec", `cd mnt/sub; exec 3<unread; cat a ../gone; test ! -e b; echo waiting >&2; read _ <"$HOME/go"
			cat a b unread - <&3; test ! -e ../gone; basename "$(/bin/pwd -P)"`)
		user.AwaitLog("waiting")
		o.sh("rm site/gone; for f in a b unread; do echo new >site/sub/$f; done", "")
		o.publish(name, "site", "--snapshot")
		o.awaitOutput(p, "new")
		o.sh("echo >go", "")
		if got := strings.Fields(user.Succeed()); strings.Join(got, " ") != "old old new new new old sub" {
			t.Errorf("a program that was in the mount all along read %q", got)
		}
		o.Must("fusermount3", "-u", "mnt")
		wantExit(t, p.Wait(), 0, "")
	})
}

// TestMountWithoutPrivileges gives a mount namespace a /dev of its own, so as to change
// nothing of the machine's.
func TestMountWithoutPrivileges(t *testing.T) {
	needFUSE(t)
	if rig.Need(t, "unshare", "setpriv"); os.Geteuid() != 0 {
		t.Skip("only root can become another user; the other tests have just run without privileges")
	}
	t.Parallel()
	o := newOrigin(t, rig.NewHost(t))
	o.publish("/file", o.Write("file", []byte("contents")))
	run := func(device, script string) rig.Result {
		return o.With("HOME=/dev").Run("unshare", "--mount", "sh", "-ec", `mount -t tmpfs -o mode=1777 none /dev; mknod -m 666 /dev/null c 1 3; `+device+`
			install -m 755 "$0" /dev/flicget; install -m 644 "$1" /dev/key; cd /dev
			exec setpriv --reuid 65534 --regid 65534 --clear-groups sh -ec "$2"`,
			rig.Binary(t, "flicget"), o.key+".pub", strings.ReplaceAll(script, "MOUNT", "./flicget /file --via "+o.via+" --trust key --mount mnt"))
	}
	const open = "mknod -m 666 /dev/fuse c 10 229"
	r := run(open, `mkfifo said; for end in 'kill $!' 'fusermount3 -u mnt'; do MOUNT >said & read _ <said; cat mnt/file; eval "$end"; wait $!; test ! -e mnt; done`)
	if wantExit(t, r, 0, ""); r.Stdout != "contentscontents" {
		t.Errorf("read %q", r.Stdout)
	}
	wantExit(t, run(open, "PATH=/none MOUNT"), 1, "install the package fuse3")
	wantExit(t, run("", "MOUNT"), 1, "there is no /dev/fuse; install FUSE")
	wantExit(t, run("mknod -m 600 /dev/fuse c 10 229", "MOUNT"), 1, "/dev/fuse")
}
