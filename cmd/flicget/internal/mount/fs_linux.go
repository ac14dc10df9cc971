package mount

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/flic-icn/flic/internal/content/archive"
)

// A fileSystem answers the kernel. It ignores interrupts, as a disk does: no request
// waits for longer than the timeout without progress.
type fileSystem struct {
	fuse.RawFileSystem
	ctx      context.Context
	warn     func(error)
	owner    fuse.Owner
	versions versions
	paths    *paths
	handles  handles
}

func newFileSystem(ctx context.Context, o *Options) *fileSystem {
	f := &fileSystem{
		RawFileSystem: fuse.NewDefaultRawFileSystem(), ctx: ctx, warn: o.Warn,
		owner:    fuse.Owner{Uid: uint32(os.Geteuid()), Gid: uint32(os.Getegid())},
		versions: versions{following: o.Follow}, paths: newPaths(),
	}
	f.handles = handles{versions: &f.versions, open: make(map[uint64]*handle)}
	return f
}

// show replaces the version that is shown.
func (f *fileSystem) show(v *version) error { return f.versions.add(f.ctx, v, f.carryOver) }

// A node is an entry of a version whose tree is in use.
type node struct {
	*archive.Node
	version *version
	tree    *tree
}

func (n node) with(other *archive.Node) node { return node{other, n.version, n.tree} }

var errStale = errors.New("the id is no longer known")

// visit calls do with the node that has an id.
func (f *fileSystem) visit(id uint64, do func(node) error) fuse.Status {
	v := f.versions.hold(id)
	if v == nil {
		return f.status(errStale)
	}
	defer f.versions.drop(v, 1)
	return f.status(v.use(func(t *tree) (err error) {
		n := node{version: v, tree: t}
		if isPath(id) {
			n.Node, err = f.folder(t, id)
		} else {
			n.Node, err = t.index.ByID(id - v.idBase)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return errStale
		}
		if err != nil {
			return err
		}
		return do(n)
	}))
}

// folder returns the folder of t that an id stands for. The error is fs.ErrNotExist if the
// id has been forgotten.
func (f *fileSystem) folder(t *tree, id uint64) (*archive.Node, error) {
	path, ok := f.paths.path(id)
	if !ok {
		return nil, fs.ErrNotExist
	}
	return t.folder(path)
}

func (f *fileSystem) status(err error) fuse.Status {
	switch {
	case err == nil:
		return fuse.OK
	case errors.Is(err, errStale):
		return fuse.Status(syscall.ESTALE)
	case f.ctx.Err() == nil && f.warn != nil:
		f.warn(fmt.Errorf("a read of the mount has failed: %w", err))
	}
	return fuse.EIO
}

// hold returns the id of a node below the top, which stays valid until the kernel forgets it.
func (f *fileSystem) hold(n node) uint64 {
	if n.Kind == archive.Dir && f.versions.following {
		return f.paths.hold(n.tree.pathOf(n.Node))
	}
	f.versions.holdAgain(n.version)
	return n.version.idBase + n.ID()
}

func (f *fileSystem) Forget(id, lookups uint64) {
	if isPath(id) {
		f.paths.forget(id, lookups)
		return
	}
	v := f.versions.hold(id)
	if v != nil {
		f.versions.drop(v, 1+lookups)
	}
}

func modeOf(n node) uint32 {
	mode := uint32(n.Mode().Perm())
	switch n.Kind {
	case archive.Dir:
		return mode | syscall.S_IFDIR
	case archive.Link:
		return mode | syscall.S_IFLNK
	}
	return mode | syscall.S_IFREG
}

const blockSize = 512

func (f *fileSystem) attributes(n node) fuse.Attr {
	size := uint64(n.Size) + uint64(len(n.Target))
	a := fuse.Attr{
		Ino: f.inode(n), Mode: modeOf(n), Owner: f.owner,
		Size: size, Blocks: (size + blockSize - 1) / blockSize, Blksize: 128 << 10,
		Nlink: 1, // which tells programs such as find that a folder's subfolders are not counted
	}
	modified := n.ModTime
	if modified.IsZero() {
		modified = n.version.time
	}
	a.SetTimes(&modified, &modified, &n.version.time)
	return a
}

// describe fills in what the kernel is told of a node, and for how long it may keep that.
func (f *fileSystem) describe(n node, id uint64, out *fuse.EntryOut) {
	out.NodeId, out.Attr = id, f.attributes(n)
	valid := f.versions.grantLease(n.version)
	out.SetEntryTimeout(valid)
	if !isPath(id) {
		valid = forever
	}
	out.SetAttrTimeout(valid)
}

func (f *fileSystem) Lookup(_ <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	return f.visit(in.NodeId, func(dir node) error {
		child, err := dir.tree.index.Lookup(dir.Node, name)
		if errors.Is(err, fs.ErrNotExist) {
			// An entry without an id lets the kernel remember that there is no such name.
			out.SetEntryTimeout(f.versions.grantLease(dir.version))
			return nil
		}
		if err != nil {
			return err
		}
		n := dir.with(child)
		f.describe(n, f.hold(n), out)
		return nil
	})
}

func (f *fileSystem) GetAttr(_ <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	return f.visit(in.NodeId, func(n node) error {
		var e fuse.EntryOut
		f.describe(n, in.NodeId, &e)
		out.Attr, out.AttrValid, out.AttrValidNsec = e.Attr, e.AttrValid, e.AttrValidNsec
		return nil
	})
}

func (f *fileSystem) Readlink(_ <-chan struct{}, in *fuse.InHeader) (target []byte, status fuse.Status) {
	status = f.visit(in.NodeId, func(n node) error {
		target = []byte(n.Target)
		return nil
	})
	return target, status
}

func (f *fileSystem) StatFs(_ <-chan struct{}, _ *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	v := f.versions.hold(fuse.FUSE_ROOT_ID)
	defer f.versions.drop(v, 1)
	*out = fuse.StatfsOut{
		Bsize: blockSize, Frsize: blockSize, Blocks: uint64(v.size+blockSize-1) / blockSize,
		Files: uint64(v.files), NameLen: archive.MaxName,
	}
	return fuse.OK
}
