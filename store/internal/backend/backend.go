// Package backend defines where a store keeps its files, and implements that
// for a directory.
package backend

import (
	"context"
	"io"
	"iter"
	"path"
	"strings"
)

// A Backend holds files under slash-separated names. A file appears whole or
// not at all. Errors about an absent file match [io/fs.ErrNotExist]. All
// methods are safe for concurrent use, by several processes too.
type Backend interface {
	Creator

	// Open prepares a file for reading by range.
	Open(ctx context.Context, name string) (File, error)

	// Load returns the whole of a small file, past any cache. One of more than
	// limit bytes is a [flic.ErrVerify].
	Load(ctx context.Context, name string, limit int64) ([]byte, error)

	// Stat describes those of some files below dir that exist, in any order.
	Stat(ctx context.Context, dir string, names []string) ([]Info, error)

	// List yields the files at any depth below dir ("" for the top). Those of
	// one folder come together, in order of name. It ends at the first error.
	List(ctx context.Context, dir string) iter.Seq2[Info, error]

	// Remove durably deletes a file. An absent file is no error.
	Remove(ctx context.Context, name string) error

	// Lock waits for the store's one lock, which a dead holder gives up by
	// itself. Work under the lock must use held, which ends if it is lost.
	Lock(ctx context.Context) (held context.Context, unlock func(), err error)

	// Doubts returns the changes that holders of the lock, this one included, have given
	// up on, and that may still take effect. Only the holder of the lock is told of any. A
	// file whose removal is in doubt cannot be created.
	Doubts(ctx context.Context) (Doubts, error)

	// Lease announces a writer until the lease is closed or its process dies.
	Lease(ctx context.Context) (Lease, error)

	// Sweep deletes what dead processes left unfinished, and returns the
	// number of bytes freed and the pins of each live lease. The caller must
	// hold the lock. A dry run deletes nothing.
	Sweep(ctx context.Context, dryRun bool) (freed int64, pins [][]byte, err error)

	// Scratch gives the holder of the lock local space, until it calls done.
	Scratch() (dir *Dir, done func())

	// DropCache makes later reads come from the storage itself.
	DropCache()

	// Close releases the backend, whose files and leases must be closed.
	Close() error
}

// A Creator makes files. Only the holder of the lock may create them through
// a [Backend]; anyone else does so through a [Lease].
type Creator interface {
	Create(ctx context.Context, name string, mode Mode) (Upload, error)
}

// Mode holds the flags of a new file.
type Mode uint8

const (
	// Replace lets the file take the place of an existing one, atomically.
	// Without it, Commit then fails with [io/fs.ErrExist]. A remote backend
	// replaces only the revision that the holder of the lock has seen.
	Replace Mode = 1 << iota
	// Secret keeps the file from other users.
	Secret
	// Immutable lets web caches keep the file for good, and Revalidate has them ask each
	// time whether it has changed. Only a bucket can say so.
	Immutable
	Revalidate
)

// An Upload is a file that is being written and that no one else sees.
type Upload interface {
	io.Writer
	io.ReaderAt

	// Commit makes the file durable and visible, and ends the upload. After
	// an error the file may or may not exist.
	Commit(ctx context.Context) error

	// Abort ends the upload. It does nothing after Commit.
	Abort()
}

// A File is one revision of a stored file.
type File interface {
	// ReadAt fills p. A range that cannot be read because the file is too
	// short is a [flic.ErrVerify]. If the file was removed or replaced, ReadAt
	// either reads the old revision or fails with [io/fs.ErrNotExist].
	ReadAt(ctx context.Context, p []byte, off int64) error

	Size() int64

	// Stale reports whether the file has been removed or replaced. It is
	// cheap, and for a remote backend may lag by half a second.
	Stale(ctx context.Context) bool

	// DropResident gives back the memory that earlier reads have made resident.
	DropResident()

	// Close must not run while another method does, except for Stale.
	Close()
}

// MaxPins bounds, in bytes, the pins of one lease.
const MaxPins = 64 << 20

// A Lease stands for a live writer.
type Lease interface {
	Creator

	// Pin appends to what [Backend.Sweep] reports for this lease.
	Pin(ctx context.Context, pins []byte) error

	// Scratch is local space that goes away with the lease.
	Scratch() *Dir

	Close() error
}

// Info describes a listed file.
type Info struct {
	Name string
	Size int64
	// Stamp changes when the file is written to, but not when it decays.
	Stamp uint64
}

// IsNumbered reports whether a file is named by 16 hex digits, as most of a
// store's are. A store leaves alone whatever else turns up in its folders.
func IsNumbered(name string) bool {
	base := path.Base(name)
	return len(base) == 16 && strings.Trim(base, "0123456789abcdef") == ""
}

// Save stores a small file.
func Save(ctx context.Context, c Creator, name string, mode Mode, data []byte) error {
	up, err := c.Create(ctx, name, mode)
	if err != nil {
		return err
	}
	defer up.Abort()
	if _, err := up.Write(data); err != nil {
		return err
	}
	return up.Commit(ctx)
}
