package unpack

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/stage"
)

// noRoom returns the error for a disk that cause says is full.
func (u *update) noRoom(cause error) error {
	if u.stager == nil {
		return cause
	}
	if errno, ok := errors.AsType[syscall.Errno](cause); ok {
		cause = errno // the name of a staged file would only puzzle
	}
	path, room := archive.Printable(u.path), units.FormatSize(u.roomNeeded())
	if u.old == nil {
		return fmt.Errorf("cannot make %s: %w; it needs about %s of room", path, cause, room)
	}
	return fmt.Errorf("cannot update %s: %w; the new release needs about %s of room beside the old one, "+
		"so free that much, or first remove the files that it replaces", path, cause, room)
}

// roomNeeded adds to what was staged the later entries that are sure to differ.
func (u *update) roomNeeded() int64 {
	room := u.stager.Room
	listing, err := u.sourceListing()
	if err != nil {
		return room
	}
	last := archive.Join(u.source.Prefix, u.stager.Last)
	_ = plan.Survey(u.ctx, u.old, listing, u.source.Prefix, func(e *archive.Node, _ *disk.Dir, local fs.FileInfo) error {
		if local == nil && disk.Before(last, e.Path) {
			room += stage.RoomFor(&e.Entry)
		}
		return nil
	})
	return room
}
