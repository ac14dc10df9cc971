package producer

import (
	"context"
	"iter"
	"math"
	"strings"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/root"
	"github.com/flic-icn/flic/internal/web"
	"github.com/flic-icn/flic/producer/internal/mirror"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// StoreOptions are the settings of a store. The zero value works.
type StoreOptions struct {
	// CacheDir holds what has been read from an S3 bucket. The default is in the
	// user's cache directory.
	CacheDir string
	// CacheSize bounds that, in bytes. The default is 1 GiB.
	CacheSize int64
	// MustExist makes it a [flic.ErrNotFound] if there is no store yet.
	MustExist bool
	// CreateOnWrite leaves a store that is not there yet uncreated, until something is
	// written to it. Meanwhile it reads as an empty one.
	CreateOnWrite bool
	// Notices, if set, hears what a person should know and that is no error,
	// such as that the store's lock is being waited for.
	Notices store.Notifier
}

// A Store holds publications. It is safe for concurrent use.
type Store struct {
	store    *store.Store
	location string
	notices  store.Notifier // or nil
	mirror   *mirror.Mirror
	web      web.Client // of its mirrors
	cacheDir string
}

// Open opens the store in a folder, or at s3://BUCKET/PREFIX, and creates it if
// nothing is there.
func Open(ctx context.Context, location string, o StoreOptions) (*Store, error) {
	s, err := store.Open(ctx, location, store.Options(o))
	if err != nil {
		return nil, err
	}
	return &Store{store: s, location: location, notices: o.Notices, mirror: mirror.New(s), cacheDir: o.CacheDir}, nil
}

func (s *Store) notice(message string) {
	if s.notices != nil {
		s.notices.Notice(message)
	}
}

// Close releases the store, which nothing must be using any more.
func (s *Store) Close() error {
	s.web.Close()
	return s.store.Close()
}

// A Publication is one version of a name.
type Publication struct {
	// Name is the URI to fetch the newest version by, and RootName that of this
	// one, where the wire names versions.
	Name, RootName string
	// Version is higher for later publications of a name.
	Version uint64
	// RootHash is zero without a manifest, and KeyID without a signing key.
	RootHash, KeyID flic.Hash
	// Size and SHA256 are those of the file, before any compression. Of a
	// collection that was made elsewhere and does not state them, they are -1 and zero.
	// So they are of encrypted data, except to the call that publishes it.
	Size   int64
	SHA256 flic.Hash
	// Packets counts the data and manifests, with any repeats.
	Packets int64
	// StoredBytes is what the call that returned this added to the store.
	StoredBytes int64
	Created     time.Time
	// Message is that of [Options], in the store where the version was published.
	Message string

	// Encrypted says that the data or the manifests are, and DataEncrypted that the data is.
	Encrypted, DataEncrypted bool
	NoManifest, Compressed   bool

	// Snapshot says that it is a folder, with so many Files. Size is then that of
	// its tar stream, and SHA256 is zero unless that is uncompressed. A store does not
	// know this of encrypted data.
	Snapshot bool
	Files    int64
	// Unchanged says that the call that returned this made no new version.
	Unchanged bool
	// Origin is the version whose content the call that returned this has published again, or 0.
	Origin uint64
}

// Ahead returns by how much p is dated ahead of the clock, or 0 if that is less than a minute.
// Each version is dated after the one before, so one wrong clock dates all that follow. Readers
// that bound a version's age may refuse them. [WithdrawOptions.Ahead] is the way out.
func (p *Publication) Ahead() time.Duration {
	if !root.Stamp(p.Version).IsAhead() {
		return 0
	}
	return time.Until(time.UnixMicro(int64(min(p.Version, math.MaxInt64))))
}

func publicationOf(it *record.Item, stored int64) *Publication {
	e, sealed := it.Entry, it.Layers.Has(manifest.Sealed)
	var digest flic.Hash
	if it.Layers.Summed() { // or else the entry has the ID of the frames
		digest = e.SHA256
	}
	return &Publication{
		Name: e.Name, RootName: it.Wire.FormatName(it.FullName), Version: e.Version,
		RootHash: e.Root, KeyID: e.KeyID, Size: e.Size, SHA256: digest,
		Packets: it.Packets, StoredBytes: stored, Created: e.Created, Message: it.Message,
		Encrypted: it.Encrypted || sealed, DataEncrypted: sealed, NoManifest: it.Chunks, Compressed: it.Layers.Has(manifest.Compressed),
		Snapshot: it.Layers.Has(manifest.Archive), Files: it.Files,
	}
}

// List yields every version of every name, in order of name and then oldest
// first. It goes on after an error that matches [flic.ErrVerify].
func (s *Store) List(ctx context.Context) iter.Seq2[*Publication, error] { return s.list(ctx, nil) }

// ListUnder is like List for one name and those that have further components.
// It reads nothing of the others.
func (s *Store) ListUnder(ctx context.Context, prefix string) iter.Seq2[*Publication, error] {
	w, name, err := icn.ParseName(prefix)
	if err != nil {
		return func(yield func(*Publication, error) bool) { yield(nil, err) }
	}
	prefix = strings.TrimSuffix(record.URI(w, name), "/") + "/"
	return s.list(ctx, func(name string) bool { return strings.HasPrefix(name+"/", prefix) })
}

func (s *Store) list(ctx context.Context, match func(name string) bool) iter.Seq2[*Publication, error] {
	return func(yield func(*Publication, error) bool) {
		for e, err := range s.store.Entries(ctx, match) {
			var p *Publication
			if err == nil {
				var it *record.Item
				if it, err = record.Read(e); err == nil {
					p = publicationOf(it, 0)
				}
			}
			if !yield(p, err) {
				return
			}
		}
	}
}

// GC frees the space that no publication uses. It is [store.Store.GC].
func (s *Store) GC(ctx context.Context, o store.GCOptions) (store.GCReport, error) {
	return s.store.GC(ctx, o)
}

// Verify reads the whole store, and reports any damage. It is [store.Store.Verify].
func (s *Store) Verify(ctx context.Context, o store.VerifyOptions) (store.VerifyReport, error) {
	return s.store.Verify(ctx, o)
}
