package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

var (
	// ErrExists means that the name already has an entry of that version.
	ErrExists = errors.New("already published")
	// ErrConflict means that someone else has changed the name meanwhile.
	ErrConflict = errors.New("changed by another publisher meanwhile")
	// ErrFull means that the store's disk has no room.
	ErrFull = backend.ErrFull

	errNoStore = errors.New("there is no store")
	errClosed  = fmt.Errorf("store: %w", fs.ErrClosed)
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
	// Notices, if set, hears what a person should know and that is no error,
	// such as that the store's lock is being waited for.
	Notices Notifier
}

// A Notifier takes messages for a person, from any goroutine.
type Notifier interface{ Notice(message string) }

// A Store is safe for concurrent use.
type Store struct {
	location string
	backend  backend.Backend
	disk     backend.Disk // the backend, if it is one
	notices  Notifier     // or nil
	packSize int64        // at which a writer ends a pack

	migrated atomic.Bool // the store is known to have the current format

	view    atomic.Pointer[view] // nil until needed
	changes atomic.Uint64        // grows when the view is known to be stale
	reload  *turn                // held while the view is replaced

	listing atomic.Pointer[listing]       // nil until needed
	edits   atomic.Uint64                 // grows when the listing is known to be stale
	relist  *turn                         // held while the listing is replaced
	recent  atomic.Pointer[ledger.Ledger] // the last one seen, whose base the next may share

	stopIdle func() // or nil

	packs  *openPacks
	blocks blocks
	hints  func() *hints
	chunks sync.Pool // of *chunk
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
	s := &Store{
		location: location,
		backend:  b,
		notices:  o.Notices,
		packSize: 32 << 20,
		reload:   newTurn(),
		relist:   newTurn(),
		packs:    newOpenPacks(b, servedPacks),
		blocks:   blocks{held: map[blockKey]*block{}},
		hints:    sync.OnceValue(func() *hints { return new(hints) }),
		chunks:   sync.Pool{New: func() any { return new(chunk) }},
	}
	if err := s.openFormat(ctx, o.MustExist); errors.Is(err, errNoStore) {
		return nil, errors.Join(fail.CheckStorePath.For(fail.NotFound("there is no store at %s", location)), b.Close())
	} else if err != nil {
		return nil, errors.Join(fmt.Errorf("store %s: %w", location, err), b.Close())
	}
	if s.disk, _ = b.(backend.Disk); s.disk != nil {
		s.stopIdle = s.watchIdle()
	}
	return s, nil
}

// Close releases the store. Its writers and cursors must be closed first.
func (s *Store) Close() (err error) {
	if s.stopIdle != nil {
		s.stopIdle()
	}
	s.relist.close(func() { s.setListing(nil) })
	s.reload.close(func() {
		s.dropView()
		err = s.backend.Close()
	})
	return err
}

func (s *Store) notice(format string, args ...any) {
	if s.notices != nil {
		s.notices.Notice(fmt.Sprintf(format, args...))
	}
}

// Stats is the size of a store.
type Stats struct {
	Packs      int
	Bytes      int64 // of packs and index
	IndexBytes int64
}

// Stats measures the store. It takes time in proportion to the number of packs.
func (s *Store) Stats(ctx context.Context) (Stats, error) {
	var st Stats
	for file, err := range s.backend.List(ctx, pack.Dir) {
		if err != nil {
			return Stats{}, err
		}
		st.Packs++
		st.Bytes += file.Size
	}
	for file, err := range s.backend.List(ctx, indexDir) {
		if err != nil {
			return Stats{}, err
		}
		st.IndexBytes += file.Size
	}
	st.Bytes += st.IndexBytes
	return st, nil
}

func missing(err error) bool { return errors.Is(err, fs.ErrNotExist) }
func damaged(err error) bool { return errors.Is(err, flic.ErrVerify) }

// lost tells the errors that are about a file from those that are about
// reaching it. Only the former say anything of what the store holds.
func lost(err error) bool { return err != nil && (missing(err) || damaged(err)) }

// ignoreLoss returns err unless it is about a file that is lost.
func ignoreLoss(err error) error {
	if lost(err) {
		return nil
	}
	return err
}
