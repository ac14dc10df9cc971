// Package caseless mounts a file system that treats names as macOS does: it keeps the
// spelling that an entry was given, and finds it by any case and Unicode normalisation.
package caseless

import (
	"strings"
	"testing"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
	"golang.org/x/text/unicode/norm"
)

// Mount returns an empty folder on such a file system. It skips the test without FUSE.
func Mount(t *testing.T) string {
	t.Helper()
	backing, point := t.TempDir(), t.TempDir()
	root, err := fs.NewLoopbackRoot(backing)
	if err != nil {
		t.Fatal(err)
	}
	uncached := new(time.Duration)
	loopback := fs.NewNodeFS(root, &fs.Options{EntryTimeout: uncached, AttrTimeout: uncached})
	system := &fileSystem{RawFileSystem: loopback, spellings: map[place]string{}}
	server, err := fuse.NewServer(system, point, &fuse.MountOptions{DirectMount: true, SingleThreaded: true})
	if err != nil {
		t.Skip("FUSE is not available:", err)
	}
	go server.Serve()
	t.Cleanup(func() {
		if err := server.Unmount(); err != nil {
			t.Error(err)
		}
	})
	if err := server.WaitMount(); err != nil {
		t.Fatal(err)
	}
	return point
}

// A fileSystem passes each name on in the spelling that its entry was made with.
type fileSystem struct {
	fuse.RawFileSystem
	spellings map[place]string
}

// A place is a name in a folder, whatever its spelling.
type place struct {
	folder uint64
	name   string
}

func placeOf(folder uint64, name string) place {
	return place{folder, strings.ToLower(norm.NFD.String(name))}
}

func (f *fileSystem) spelling(folder uint64, name string) string {
	if spelling, ok := f.spellings[placeOf(folder, name)]; ok {
		return spelling
	}
	return name
}

// made records the spelling of a new entry. The kernel has found that it has no other.
func (f *fileSystem) made(folder uint64, name string) string {
	f.spellings[placeOf(folder, name)] = name
	return name
}

// Forget does nothing, so that folders keep their numbers.
func (f *fileSystem) Forget(_, _ uint64) {}

func (f *fileSystem) Lookup(cancel <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	return f.RawFileSystem.Lookup(cancel, in, f.spelling(in.NodeId, name), out)
}

func (f *fileSystem) Create(cancel <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	return f.RawFileSystem.Create(cancel, in, f.made(in.NodeId, name), out)
}

func (f *fileSystem) Mkdir(cancel <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return f.RawFileSystem.Mkdir(cancel, in, f.made(in.NodeId, name), out)
}

func (f *fileSystem) Symlink(cancel <-chan struct{}, in *fuse.InHeader, target, name string, out *fuse.EntryOut) fuse.Status {
	return f.RawFileSystem.Symlink(cancel, in, target, f.made(in.NodeId, name), out)
}

func (f *fileSystem) Link(cancel <-chan struct{}, in *fuse.LinkIn, name string, out *fuse.EntryOut) fuse.Status {
	return f.RawFileSystem.Link(cancel, in, f.made(in.NodeId, name), out)
}

func (f *fileSystem) Unlink(cancel <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return f.remove(in.NodeId, name, func(name string) fuse.Status { return f.RawFileSystem.Unlink(cancel, in, name) })
}

func (f *fileSystem) Rmdir(cancel <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return f.remove(in.NodeId, name, func(name string) fuse.Status { return f.RawFileSystem.Rmdir(cancel, in, name) })
}

// Rename keeps the spelling of an entry that it replaces.
func (f *fileSystem) Rename(cancel <-chan struct{}, in *fuse.RenameIn, name, newName string) fuse.Status {
	newName = f.made(in.Newdir, f.spelling(in.Newdir, newName))
	rename := func(name string) fuse.Status { return f.RawFileSystem.Rename(cancel, in, name, newName) }
	if in.Flags&unix.RENAME_EXCHANGE != 0 {
		return rename(f.spelling(in.NodeId, name))
	}
	return f.remove(in.NodeId, name, rename)
}

// remove forgets a spelling, if call frees the name.
func (f *fileSystem) remove(folder uint64, name string, call func(name string) fuse.Status) fuse.Status {
	status := call(f.spelling(folder, name))
	if status.Ok() {
		delete(f.spellings, placeOf(folder, name))
	}
	return status
}
