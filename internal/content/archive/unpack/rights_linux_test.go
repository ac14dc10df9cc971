package unpack

import (
	"bytes"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/flic-icn/flic/internal/base/access"
	"github.com/flic-icn/flic/internal/content/archive"
	. "github.com/flic-icn/flic/internal/test/archivetest"
)

func setUmask(t *testing.T, mask int) {
	before := syscall.Umask(mask)
	t.Cleanup(func() { syscall.Umask(before) })
}

func private(it Value, privacy archive.Privacy) Value {
	it.Privacy = privacy
	return it
}

func wantModes(t *testing.T, dir string, modes map[string]fs.FileMode) {
	t.Helper()
	for path, want := range modes {
		if got := stat(t, filepath.Join(dir, path)).Mode().Perm(); got != want {
			t.Errorf("%s has the mode %o, want %o", path, got, want)
		}
	}
}

func rightsAt(t *testing.T, path string) access.Rights {
	t.Helper()
	rights, err := access.Of(path, stat(t, path))
	must(t, err)
	return rights
}

// anACL lets user 42 read and write, and the owning group and others do nothing.
const anACL = "\x02\x00\x00\x00" + "\x01\x00\x07\x00\xff\xff\xff\xff" + "\x02\x00\x06\x00\x2a\x00\x00\x00" +
	"\x04\x00\x00\x00\xff\xff\xff\xff" + "\x10\x00\x06\x00\xff\xff\xff\xff" + "\x20\x00\x00\x00\xff\xff\xff\xff"

func TestNewEntriesAreNoMoreReadableThanTheirSource(t *testing.T) {
	setUmask(t, 0o002)
	s := sourceOf(Tree{
		"open": File(""), "team": private(File(""), archive.NoOthers),
		"d": private(Dir(), archive.OwnerOnly), "d/token": private(File(""), archive.OwnerOnly),
	}.Stream(t))
	existing, fresh := t.TempDir(), filepath.Join(t.TempDir(), "new")
	for path, staging := range map[string]string{existing: filepath.Join(existing, stagingName(existing)), fresh: fresh + stagingSuffix} {
		s.after = func() { wantModes(t, staging, map[string]fs.FileMode{".": 0o700}) }
		s.unpack(t, path, Options{})
		wantModes(t, path, map[string]fs.FileMode{"open": 0o664, "team": 0o660, "d": 0o700, "d/token": 0o600})
	}
	wantModes(t, fresh, map[string]fs.FileMode{".": 0o775})
}

func TestCopyNarrowsWithItsSourceAndNeverWidens(t *testing.T) {
	setUmask(t, 0o022)
	path, o := filepath.Join(t.TempDir(), "copy"), Options{Receipts: t.TempDir()}
	sourceOf(Tree{
		"closed": File("same"), "closed and changed": File("old"), "d": Dir(),
		"opened": private(File("old"), archive.OwnerOnly), "by hand": private(File("old"), archive.OwnerOnly),
	}.Stream(t)).unpack(t, path, o)
	must(t, os.Chmod(filepath.Join(path, "by hand"), 0o640))
	sourceOf(Tree{
		"closed": private(File("same"), archive.OwnerOnly), "closed and changed": private(File("new"), archive.NoOthers),
		"d": private(Dir(), archive.OwnerOnly), "opened": File("new"), "by hand": private(File("new"), archive.OwnerOnly),
	}.Stream(t)).unpack(t, path, o)
	wantModes(t, path, map[string]fs.FileMode{"closed": 0o600, "closed and changed": 0o640, "d": 0o700, "opened": 0o600, "by hand": 0o640})
}

func TestOldStreamIsMadeAgainUnderAnyUmask(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	old := Tree{}.Changed(r, 30, false).WithPrivacy(r)
	next := joined(old, Tree{"new": File("new")})
	for _, mask := range []int{0o000, 0o027, 0o077} {
		for _, receipts := range []string{t.TempDir(), ""} {
			setUmask(t, mask)
			path, s := filepath.Join(t.TempDir(), "copy"), sourceOf(next.Stream(t))
			sourceOf(old.Stream(t)).unpack(t, path, Options{Receipts: receipts})
			s.unpack(t, path, Options{Receipts: receipts})
			if !bytes.Equal(s.seeds[0], old.Stream(t)) {
				t.Errorf("with the umask %o and the receipts %q, the old stream was not lent", mask, receipts)
			}
		}
	}
}

func TestReplacedFileKeepsOwnerWholeModeAndACL(t *testing.T) {
	path := Tree{"d": Dir(), "d/acl": File("old"), "plain": File("old"), "setuid": {Kind: archive.Executable, Data: "old"}}.Write(t)
	_ = os.Chown(filepath.Join(path, "setuid"), 42, 43) // only root may
	must(t, os.Chmod(filepath.Join(path, "setuid"), fs.ModeSetuid|0o750))
	_ = unix.Setxattr(filepath.Join(path, "d/acl"), "system.posix_acl_access", []byte("\x02\x00\x00\x00\x01\x00\x06"+anACL[7:]), 0)
	_ = unix.Setxattr(path, "system.posix_acl_default", []byte(anACL), 0) // which must not reach "plain"
	before := map[string]access.Rights{}
	for _, name := range []string{".", "d", "d/acl", "plain", "setuid"} {
		before[name] = rightsAt(t, filepath.Join(path, name))
	}
	release := Tree{"d": Dir(), "d/acl": File("new"), "plain": File("new"), "setuid": {Kind: archive.Executable, Data: "new"}}
	sourceOf(release.Stream(t)).unpack(t, path, Options{})
	for name, want := range before {
		if got := rightsAt(t, filepath.Join(path, name)); got != want {
			t.Errorf("%s has the rights %+v, want %+v", name, got, want)
		}
	}
}

func TestNewEntriesInheritFromTheirFolder(t *testing.T) {
	path := Tree{"a": Dir(), "a/team": Dir()}.Write(t)
	team := filepath.Join(path, "a", "team")
	_ = os.Chown(team, -1, 50) // only root may
	must(t, os.Chmod(team, fs.ModeSetgid|0o775))
	_ = unix.Setxattr(team, "system.posix_acl_default", []byte(anACL), 0)
	must(t, os.WriteFile(filepath.Join(team, "file by hand"), nil, 0o666))
	must(t, os.Mkdir(filepath.Join(team, "dir by hand"), 0o777))
	sourceOf(Tree{"a": Dir(), "a/team": Dir(), "a/team/dir": Dir(), "a/team/file": File("")}.Stream(t)).unpack(t, path, Options{})
	for _, name := range []string{"file", "dir"} {
		got, want := rightsAt(t, filepath.Join(team, name)), rightsAt(t, filepath.Join(team, name+" by hand"))
		if got != want {
			t.Errorf("the new %s has the rights %+v, want %+v", name, got, want)
		}
	}
}
