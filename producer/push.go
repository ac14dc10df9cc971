package producer

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/realpath"
	"github.com/flic-icn/flic/internal/web/format"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/push"
	"github.com/flic-icn/flic/store"
)

// DefaultKeep is the Keep of the zero [PushOptions].
const DefaultKeep = 3

// PushOptions say what a web folder is to hold. The zero value works.
type PushOptions struct {
	// Keep is how many versions of each name stay in the folder.
	Keep int
	// Keyring and Identities open manifests that are encrypted.
	Keyring    keys.Keyring
	Identities []*keys.PrivateKey
	// Notice, if set, is given warnings.
	Notice func(message string)
}

// Pushed is what [Store.Push] has done for one name. Its fields are the Name, the RootHash
// of the newest version in the folder, and the counts FilesWritten and BytesWritten.
type Pushed = push.Result

// Check returns the [flic.ErrInvalid] with which [Store.Push] would refuse o or the spelling of
// a destination, or nil.
func (o *PushOptions) Check(destination string) error {
	if o.Keep < 0 || o.Keep > format.MaxVersions {
		return fail.Invalid("a web folder keeps from 1 to %d versions of a name", format.MaxVersions)
	}
	return push.CheckLocation(destination)
}

// Push writes the newest versions of some names to a web folder: plain files that any web
// host can serve, and that a consumer reads through an http, https or file URL in its Via.
// The destination is a directory or s3://BUCKET/PREFIX.
//
// It writes only what is new there, and each name's head last, so a failure leaves the old
// version whole. It removes what only older versions than the kept ones use, withdraws the
// versions that were removed from the store, and mends bundles that are damaged. Pushes to one
// folder take turns, and a later version that is there stays the newest.
//
// With a collection that is encrypted for a group go the members' wrapped copies of its
// keys. Nothing else of the store does.
func (s *Store) Push(ctx context.Context, names []string, destination string, o PushOptions) ([]Pushed, error) {
	if err := o.Check(destination); err != nil {
		return nil, err
	}
	folder, err := s.openWebFolder(ctx, destination)
	if err != nil {
		return nil, err
	}
	pushed, err := folder.Push(ctx, names, push.Options{
		Store: s.store, Keep: cmp.Or(o.Keep, DefaultKeep), Keyring: o.Keyring, Identities: o.Identities, Notice: once(o.Notice),
	})
	return pushed, errors.Join(err, folder.Close())
}

// openWebFolder refuses a folder within the store, or around it. The store has names and keys
// that were not meant for a web host.
func (s *Store) openWebFolder(ctx context.Context, location string) (*push.Folder, error) {
	if err := push.CheckLocation(location); err != nil {
		return nil, err
	}
	folder, own := canonical(location), canonical(s.location)
	if strings.HasPrefix(folder, own) || strings.HasPrefix(own, folder) {
		return nil, fail.Invalid("a web folder is public, and %s overlaps the store, %s, which is private; choose another place", location, s.location)
	}
	return push.Open(ctx, location, strings.TrimSuffix(folder, "/"), store.Options{CacheDir: s.cacheDir})
}

// canonical spells a location so that it begins as every one around it does.
func canonical(location string) string {
	if !strings.HasPrefix(location, "s3://") {
		location = realpath.Of(location)
	}
	return strings.TrimSuffix(filepath.ToSlash(location), "/") + "/"
}
