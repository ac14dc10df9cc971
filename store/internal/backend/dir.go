package backend

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"iter"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/flic-icn/flic/internal/base/access"
	"github.com/flic-icn/flic/internal/base/errno"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/replace"
	"github.com/flic-icn/flic/internal/base/smallfile"
)

// Names that a backend keeps for itself, and leaves out of listings.
const (
	LockName      = "lock"
	UnfinishedDir = "unfinished"
)

func unlisted(name string) bool {
	return name == LockName || name == UnfinishedDir || name == "lost+found"
}

// A Dir is a [Backend] in a local directory, which it creates when first
// written to.
type Dir struct {
	// Fault, if set, is called before each change to the disk, and an error
	// from it takes the place of that change. It is for tests.
	Fault func(op, path string) error

	root    string
	temp    string // where uploads wait
	durable bool
	turn    *semaphore.Weighted // queues this process's callers of Lock

	unsynced atomic.Bool // a folder has failed to sync since the lock was taken
}

// NewDir returns the backend at root.
func NewDir(root string) *Dir {
	return &Dir{root: root, temp: filepath.Join(root, UnfinishedDir), durable: true, turn: semaphore.NewWeighted(1)}
}

// NewScratch returns a Dir for files that need not outlive a crash. It syncs
// nothing, and has no lock or leases.
func NewScratch(root string) *Dir { return &Dir{root: root, temp: root} }

func (d *Dir) path(name string) string { return filepath.Join(d.root, filepath.FromSlash(name)) }

// change runs one change to the disk.
func (d *Dir) change(op, path string, do func() error) (err error) {
	if d.Fault != nil {
		err = d.Fault(op, path)
	}
	if err == nil {
		err = do()
	}
	if errno.IsFull(err) {
		return Full(err)
	}
	return err
}

// Open implements [Backend].
func (d *Dir) Open(_ context.Context, name string) (File, error) {
	info, err := d.statRegular(name)
	if err != nil {
		return nil, err
	}
	if runtime.GOOS == "windows" && isPolled(name) {
		return openCopied(d.path(name), info)
	}
	return openLocal(d.path(name))
}

// statRegular keeps a reader from a pipe, which it would wait on for ever.
func (d *Dir) statRegular(name string) (fs.FileInfo, error) {
	info, err := os.Stat(d.path(name))
	if err == nil && !info.Mode().IsRegular() {
		return nil, fail.Verify("%s: this is not an ordinary file", name)
	}
	return info, err
}

// Load implements [Backend].
func (d *Dir) Load(_ context.Context, name string, limit int64) ([]byte, error) {
	info, err := d.statRegular(name)
	if err != nil {
		return nil, err
	}
	if info.Size() == 0 {
		return []byte{}, nil // Windows would refuse to read an empty lock that is held
	}
	data, err := smallfile.Read(d.path(name), limit)
	if errors.Is(err, smallfile.ErrTooLarge) {
		err = Oversized(name)
	}
	return data, err
}

// Stat implements [Backend].
func (d *Dir) Stat(_ context.Context, _ string, names []string) ([]Info, error) {
	found := make([]Info, 0, len(names))
	for _, name := range names {
		info, err := os.Stat(d.path(name))
		if err == nil {
			found = append(found, infoOf(name, info))
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return found, nil
}

func infoOf(name string, info fs.FileInfo) Info {
	return Info{Name: name, Size: info.Size(), Stamp: uint64(info.ModTime().UnixNano())}
}

// List implements [Backend].
func (d *Dir) List(ctx context.Context, dir string) iter.Seq2[Info, error] {
	return func(yield func(Info, error) bool) { d.list(ctx, dir, yield) }
}

func (d *Dir) list(ctx context.Context, dir string, yield func(Info, error) bool) bool {
	entries, err := os.ReadDir(d.path(dir))
	if errors.Is(err, fs.ErrNotExist) {
		return true
	}
	if err = errors.Join(err, ctx.Err()); err != nil {
		yield(Info{}, err)
		return false
	}
	for _, e := range entries {
		name := path.Join(dir, e.Name())
		if unlisted(name) {
			continue
		}
		info, err := os.Stat(d.path(name))
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			yield(Info{}, err)
			return false
		case info.IsDir():
			if !d.list(ctx, name, yield) {
				return false
			}
		case !yield(infoOf(name, info), nil):
			return false
		}
	}
	return true
}

// Remove implements [Backend].
func (d *Dir) Remove(_ context.Context, name string) error {
	file := d.path(name)
	err := d.change("remove", file, func() error { return replace.Remove(file) })
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	// Whoever removed the file before, or its folder since, may not have synced.
	dir := filepath.Dir(file)
	err = d.syncDir(dir)
	for Missing(err) && len(dir) > len(d.root) {
		dir = filepath.Dir(dir)
		err = d.syncDir(dir)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	// The top two levels are few and stay, as leases write there without the lock.
	if strings.Count(name, "/") > 2 {
		_ = os.Remove(filepath.Dir(file)) // fails unless empty
	}
	return nil
}

// DropCache implements [Backend].
func (d *Dir) DropCache() {}

// Close implements [Backend].
func (d *Dir) Close() error { return nil }

// Create implements [Creator].
func (d *Dir) Create(_ context.Context, name string, mode Mode) (Upload, error) {
	return d.create(d.temp, name, mode)
}

func (d *Dir) create(tempDir, name string, mode Mode) (Upload, error) {
	if err := d.mkdirTemp(tempDir); err != nil {
		return nil, err
	}
	perm := fs.FileMode(0o666)
	if mode&Secret != 0 {
		perm = 0o600
	}
	up := &upload{dir: d, target: d.path(name), mode: mode}
	temp := filepath.Join(tempDir, rand.Text())
	err := d.change("create", temp, func() (err error) {
		up.file, err = access.Create(temp, perm)
		return err
	})
	if err != nil {
		return nil, err
	}
	return up, nil
}

type upload struct {
	dir    *Dir
	file   *os.File
	target string
	mode   Mode
	ended  bool
}

func (u *upload) Write(p []byte) (n int, err error) {
	err = u.dir.change("write", u.file.Name(), func() error {
		n, err = u.file.Write(p)
		return err
	})
	return n, err
}

func (u *upload) ReadAt(p []byte, off int64) (int, error) { return u.file.ReadAt(p, off) }

func (u *upload) Commit(ctx context.Context) error {
	defer u.Abort()
	d := u.dir
	if err := ctx.Err(); err != nil {
		return err
	}
	if d.durable {
		if err := d.change("sync", u.file.Name(), u.file.Sync); err != nil {
			return err
		}
	}
	if err := d.change("close", u.file.Name(), u.file.Close); err != nil {
		return err
	}
	if err := d.mkdir(filepath.Dir(u.target)); err != nil {
		return err
	}
	if err := d.change("rename", u.target, u.place); err != nil {
		return err
	}
	return d.syncDir(filepath.Dir(u.target))
}

func (u *upload) place() error {
	if u.mode&Replace == 0 {
		err := os.Link(u.file.Name(), u.target)
		if err == nil || errors.Is(err, fs.ErrExist) {
			return err
		}
		// The file system may have no hard links.
		if _, err := os.Lstat(u.target); err == nil {
			return &fs.PathError{Op: "create", Path: u.target, Err: fs.ErrExist}
		}
	}
	return replace.Move(u.file.Name(), u.target)
}

func (u *upload) Abort() {
	if u.ended {
		return
	}
	u.ended = true
	// Whatever stays behind is swept later.
	_ = u.file.Close()
	_ = u.dir.change("discard", u.file.Name(), func() error { return os.Remove(u.file.Name()) })
}
