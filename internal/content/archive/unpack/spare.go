package unpack

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/realpath"
	"github.com/flic-icn/flic/internal/base/smallfile"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/archivefs"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/ignore"
)

// admit refuses an existing folder that the source was hardly meant for.
func (u *update) admit() error {
	r, path := u.receipt, archive.Printable(u.path)
	if u.options.OnlyOwn && !r.isOwnCopyOf(u.source) {
		return fail.NameFolder.For(fail.Invalid("%s exists, and is not known to be a copy of this snapshot", path), u.path)
	}
	if !u.options.Delete || !r.holdsMoreThan(u.source) {
		return nil
	}
	err := fail.Invalid("%s is a copy of more than %q, and all else in it would be removed", path, u.source.Prefix)
	if r.Name == u.source.Name {
		rest, _ := archive.Below(r.Prefix, u.source.Prefix)
		return fail.NamePart.For(err, filepath.Join(u.path, filepath.FromSlash(rest)))
	}
	if !u.options.Force {
		return fail.ForceDelete.For(err)
	}
	return nil
}

// sparer returns the Spares of a plan. That is true of the paths to keep, of the links
// that lead to them, and of what other runs of this program need.
func sparer(keep []string) func(*disk.Dir, fs.FileInfo) bool {
	var kept []fs.FileInfo
	for _, path := range keep {
		if info, err := os.Stat(path); err == nil {
			kept = append(kept, info)
		}
		kept = appendLinks(kept, path, maxLinks)
	}
	return func(dir *disk.Dir, info fs.FileInfo) bool {
		name := info.Name()
		isStateBeside := strings.HasPrefix(name, ".") && strings.HasSuffix(name, ".flic") // of a reader without a state folder
		if info.IsDir() && (isStateBeside || IsUnfinished(name) || isStore(dir, name)) {
			return true
		}
		return slices.ContainsFunc(kept, func(other fs.FileInfo) bool { return os.SameFile(info, other) })
	}
}

const maxLinks = 8

// appendLinks appends the symbolic links on the way to path, up to a depth.
func appendLinks(links []fs.FileInfo, path string, depth int) []fs.FileInfo {
	for ; depth > 0 && path != filepath.Dir(path); path = filepath.Dir(path) {
		target, err := os.Readlink(path)
		if err != nil {
			continue
		}
		if info, err := os.Lstat(path); err == nil {
			links = append(links, info)
		}
		if !filepath.IsAbs(target) {
			target = filepath.Join(realpath.Of(filepath.Dir(path)), target)
		}
		links = appendLinks(links, target, depth-1)
	}
	return links
}

// isStore reports whether a folder is a publisher's store, by the file that says so.
func isStore(dir *disk.Dir, name string) bool {
	const heading = "flic store format "
	f, err := dir.OpenFile(name+"/format", os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return false
	}
	defer f.Close() //nolint:errcheck // it was only read
	start := make([]byte, len(heading))
	_, _ = f.ReadAt(start, 0) // a short file is no store's
	return string(start) == heading
}

// readIgnore is the ReadIgnore of a plan.
func (u *update) readIgnore(dir string) (_ []byte, err error) {
	listing, stream := u.listing, io.ReaderAt(u.view(u.listing, u.area.Dir, u.old))
	// A part may lack the file, and an earlier run may have staged another version's.
	isAtHand := u.source.Part == nil && !u.area.Resumed && u.stager != nil
	if !isAtHand {
		if listing, stream, err = u.source.Whole(); err != nil {
			return nil, err
		}
	}
	return readIgnoreIn(listing, stream, dir)
}

// readIgnoreIn returns the text of the ignore file in a folder of a snapshot, if it has one.
func readIgnoreIn(listing *archive.Index, stream io.ReaderAt, dir string) ([]byte, error) {
	node, err := archivefs.Resolve(listing, archive.Join(dir, ignore.FileName), true)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return smallfile.ReadAll(io.NewSectionReader(stream, node.Offset, node.Size), ignore.MaxFileSize)
}
