package store

import (
	"context"
	"errors"
	"iter"
	"sync/atomic"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/maintain"
	"github.com/flic-icn/flic/store/internal/read"
	"github.com/flic-icn/flic/store/internal/write"
)

var (
	// ErrExists means that the name already has an entry of that version.
	ErrExists = write.ErrExists
	// ErrConflict means that someone else has changed the name meanwhile.
	ErrConflict = write.ErrConflict
	// ErrFull means that the store's disk has no room.
	ErrFull = backend.ErrFull
)

// Options are the settings of a store. The zero value works.
type Options struct {
	// CacheDir is where an S3 store keeps what it has read and what it is
	// about to upload. The default is in the user's cache directory.
	CacheDir string
	// CacheSize bounds, in bytes, what it keeps of its reads. The default is 1 GiB.
	CacheSize int64
	// MustExist makes it a flic.ErrNotFound if there is no store yet.
	MustExist bool
	// CreateOnWrite leaves a store that is not there yet uncreated, until something is
	// written to it. Meanwhile it reads as an empty one.
	CreateOnWrite bool
	// Notices, if set, hears what a person should know and that is no error,
	// such as that a store was created, or that its lock is being waited for.
	Notices Notifier
}

func (o Options) ifAbsent() core.IfAbsent {
	switch {
	case o.MustExist:
		return core.Refuse
	case o.CreateOnWrite:
		return core.CreateOnWrite
	}
	return core.Create
}

// A Notifier takes messages for a person, from any goroutine.
type Notifier interface{ Notice(message string) }

// A Store is safe for concurrent use.
type Store struct {
	core   *core.Store
	reader *read.Reader
	keeper *maintain.Keeper
	closed atomic.Bool
}

// Open opens the store at location, a directory or s3://BUCKET/PREFIX, and
// creates it if nothing is there.
func Open(ctx context.Context, location string, o Options) (*Store, error) {
	b, err := openBackend(ctx, location, o)
	if err != nil {
		return nil, err
	}
	return open(ctx, location, b, o)
}

func open(ctx context.Context, location string, b backend.Backend, o Options) (*Store, error) {
	notify := func(string) {}
	if o.Notices != nil {
		notify = o.Notices.Notice
	}
	s, err := core.Open(ctx, location, b, o.ifAbsent(), notify)
	if err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return &Store{core: s, reader: read.New(s), keeper: maintain.New(s)}, nil
}

// Close releases the store. Its writers and cursors must be closed first.
func (s *Store) Close() error {
	if s.closed.Swap(true) {
		return nil
	}
	s.reader.Close()
	return s.core.Backend.Close()
}

// An Entry is one version of one name. Its writer sets Name, Version and Root, the key
// of the packet that leads to the others. The store only keeps the other fields: Size,
// SHA256, KeyID, Created, Prefixes and Meta.
type Entry = catalogue.Entry

// A Ref says which entry is meant. It is a struct of Name and Version.
type Ref = ledger.Ref

// A Writer adds packets with Put, and publishes entries that keep them with Commit.
// Nothing is visible until then. It is for one goroutine at a time.
type Writer = write.Writer

// NewWriter returns a Writer, which the caller must close. Ctx governs its whole life.
func (s *Store) NewWriter(ctx context.Context) (*Writer, error) {
	return write.New(ctx, s.core, s.reader.Views)
}

// A Cursor reads packets with Get, which are valid until its Release. It finds only those
// that some entry keeps. It is for one goroutine at a time.
type Cursor = read.Cursor

// NewCursor returns a cursor, which the caller must close.
func (s *Store) NewCursor() *Cursor { return s.reader.NewCursor() }

// Latest returns the highest version of name, or [flic.ErrNotFound]. If that
// version's entry is lost, the error is a [flic.ErrVerify].
func (s *Store) Latest(ctx context.Context, name string) (*Entry, error) {
	return s.reader.Latest(ctx, name)
}

// Version is like Latest for one version of name.
func (s *Store) Version(ctx context.Context, name string, version uint64) (*Entry, error) {
	return s.reader.Version(ctx, Ref{Name: name, Version: version})
}

// History yields the entries of name, newest first, and reads few more than are
// asked for. For one that is lost it yields an Entry with only a name and a
// version, and a [flic.ErrVerify], and goes on.
func (s *Store) History(ctx context.Context, name string) iter.Seq2[*Entry, error] {
	return s.reader.History(ctx, name)
}

// Entries is like History for all names that match, or for all if match is nil,
// in order of name and then oldest first. It reads no other entries. Losses that
// cannot be given a name come last, with a nil entry.
func (s *Store) Entries(ctx context.Context, match func(name string) bool) iter.Seq2[*Entry, error] {
	return s.reader.Entries(ctx, match)
}

// Packets calls fn for every packet that was Put for e or inherited by it, in
// the order in which they were stored. The packet is valid until fn returns. If
// [Store.GC] moves packets meanwhile, some may come twice.
func (s *Store) Packets(ctx context.Context, e *Entry, fn func(hash flic.Hash, packet []byte) error) error {
	return s.reader.Packets(ctx, e.Ref(), fn)
}
