package mount

import (
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// The kernel tries a failed read again at once, which would make a program wait for the
// timeout twice. So for retryWindow after a failure, a handle's reads fail without a try.
const retryWindow = 100 * time.Millisecond

func (f *fileSystem) open(id uint64, out *fuse.OpenOut) fuse.Status {
	return f.visit(id, func(n node) error {
		out.Fh = f.handles.add(n)
		return nil
	})
}

func (f *fileSystem) Open(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	out.OpenFlags = fuse.FOPEN_KEEP_CACHE
	return f.open(in.NodeId, out)
}

func (f *fileSystem) OpenDir(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	return f.open(in.NodeId, out)
}

// Flush tells the kernel that it need not ask again.
func (f *fileSystem) Flush(<-chan struct{}, *fuse.FlushIn) fuse.Status { return fuse.ENOSYS }

func (f *fileSystem) Release(_ <-chan struct{}, in *fuse.ReleaseIn) { f.ReleaseDir(in) }

func (f *fileSystem) ReleaseDir(in *fuse.ReleaseIn) { f.handles.remove(in.Fh) }

func (f *fileSystem) Read(_ <-chan struct{}, in *fuse.ReadIn, buffer []byte) (fuse.ReadResult, fuse.Status) {
	h := f.handles.get(in.Fh)
	failed := h.failed.Load()
	if failed != nil && time.Since(*failed) < retryWindow {
		return nil, fuse.EIO
	}
	file := h.at.Load()
	offset := min(in.Offset, uint64(file.Size))
	buffer = buffer[:min(uint64(in.Size), uint64(file.Size)-offset)]
	err := file.version.use(func(t *tree) error {
		n, err := t.reader.ReadAt(buffer, t.shift+file.Offset+int64(offset))
		if n < len(buffer) {
			return err
		}
		return nil
	})
	if err != nil {
		status := f.status(err)
		h.failed.Store(new(time.Now()))
		return nil, status
	}
	return fuse.ReadResultData(buffer), fuse.OK
}

func (f *fileSystem) ReadDir(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return f.list(in, func(e fuse.DirEntry, _ *node) bool { return out.AddDirEntry(e) })
}

func (f *fileSystem) ReadDirPlus(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return f.list(in, func(e fuse.DirEntry, n *node) bool {
		entry := out.AddDirLookupEntry(e)
		// A folder that was opened in an older version must not put its names back.
		if entry != nil && n != nil && f.versions.grantLease(n.version) > 0 {
			f.describe(*n, f.hold(*n), entry)
		}
		return entry != nil
	})
}

// list gives add the entries of an open folder, while it has room for them. The dots
// come first, and have no node. An entry's offset is its place in the stream, so any
// that was given out can be gone back to. A listing stays in the version in which it began.
func (f *fileSystem) list(in *fuse.ReadIn, add func(fuse.DirEntry, *node) bool) fuse.Status {
	h := f.handles.get(in.Fh)
	if in.Offset == 0 {
		status := f.visit(in.NodeId, func(n node) error {
			f.handles.move(h, n)
			return nil
		})
		if !status.Ok() {
			return status
		}
	}
	dir := h.at.Load()
	return f.status(dir.version.use(func(t *tree) error {
		own := f.inode(node{dir.Node, dir.version, t})
		dots := [...]fuse.DirEntry{{Name: ".", Ino: own, Mode: fuse.S_IFDIR, Off: 1}, {Name: "..", Mode: fuse.S_IFDIR, Off: 2}}
		const skip = uint64(len(dots))
		for _, e := range dots[min(in.Offset, skip):] {
			add(e, nil)
		}
		var after string
		if in.Offset > skip {
			last, err := t.index.ByID(in.Offset - skip)
			if err != nil {
				return err
			}
			after = last.Name()
		}
		for child, err := range t.index.Children(dir.Node, after) {
			if err != nil {
				return err
			}
			n := node{child, dir.version, t}
			if !add(fuse.DirEntry{Name: n.Name(), Mode: modeOf(n), Ino: f.inode(n), Off: n.ID() + skip}, &n) {
				break
			}
		}
		return nil
	}))
}
