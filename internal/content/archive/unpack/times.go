package unpack

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"

	"github.com/flic-icn/flic/internal/base/access"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/stage"
)

// setFileTimes follows the switch, for the files that the old release had too.
func (u *update) setFileTimes(p *plan.Plan) {
	cursor := u.old.Cursor(nil)
	defer cursor.Close()
	var failed error
	for c, err := range p.Changes.All() {
		if err != nil {
			failed = err
			break
		}
		expected, when := c.Old, c.ModTime
		if c.Shared {
			expected = c.Staged
		}
		if c.Shared && when.IsZero() {
			when = time.Now() // as for any new file, so that caches notice it
		}
		if !c.Shared && c.Action != plan.Adjust || when.IsZero() {
			continue
		}
		dir, info, _ := cursor.Look(c.Path)
		if info != nil && expected.Matches(info) {
			failed = firstFailure(failed, dir.SetTime(c.Name(), when))
		}
	}
	u.warnOfTimes(failed)
}

// setFolderTimes comes last, since each change in a folder moves its time.
func (u *update) setFolderTimes(top *disk.Dir) {
	if !u.source.Times {
		return
	}
	cursor := top.Cursor(nil)
	defer cursor.Close()
	var failed error
	for node, err := range u.listing.Walk(u.listing.Top(), 0) {
		if err != nil {
			failed = err
			break
		}
		path, inside := archive.Below(u.source.Prefix, node.Path)
		if !inside || node.Kind != archive.Dir || node.ModTime.IsZero() {
			continue
		}
		dir, info, _ := cursor.Look(path)
		differs := info != nil && info.IsDir() && !info.ModTime().Equal(node.ModTime)
		if differs && dir.SharesMount(top) && !dir.IsMount(info) {
			failed = firstFailure(failed, dir.SetTime(node.Name(), node.ModTime))
		}
	}
	u.warnOfTimes(failed)
}

// firstFailure passes over another user's entries, whose times only they may set.
func firstFailure(earlier, err error) error {
	if earlier != nil || errors.Is(err, fs.ErrPermission) {
		return earlier
	}
	return err
}

func (u *update) warnOfTimes(err error) {
	if err != nil {
		u.options.notice(fmt.Sprint("warning: ", err))
	}
}

// SetAttributes gives the file at path, which was taken from a snapshot by itself, the
// executable bit and the time of e. It also takes away the permissions that e withholds.
func SetAttributes(path string, e *archive.Entry) error {
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // nothing is written
	if info, err := f.Stat(); err == nil {
		_ = f.Chmod(stage.WithKind(info.Mode()&^e.Privacy.Mask(), e.Kind)) // where modes exist
	}
	if err := access.Honour(path, fs.ModePerm&^e.Privacy.Mask()); err != nil || e.ModTime.IsZero() {
		return err
	}
	return disk.SetTime(path, e.ModTime)
}
