package store

import (
	"context"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/s3"
)

var (
	// urlLike matches any URL, and the ways in which one is mistyped: s3:/x, s3:x, s3//x.
	urlLike = regexp.MustCompile(`(?i)://|^\s*(s3|gs|https?|file)(:|;?//)`)
	// hostLike matches user@host:path and host:path, but not a time, as in backup-12:30.
	hostLike = regexp.MustCompile(`^[^/]+@[^/]+:|^[^/:]+:(\D|$)`)
)

// CheckLocation returns the [flic.ErrInvalid] with which [Open] would refuse a
// location for its spelling alone, or nil. Taken as the name of a folder, a
// mistyped URL would make a store on this machine that nobody else sees.
func CheckLocation(location string) error {
	const forms = "write s3://BUCKET/PREFIX for a bucket, or the absolute path of a folder"
	switch {
	case strings.HasPrefix(location, s3.Scheme):
		_, _, err := s3.ParseLocation(location)
		return err
	case location == "" || urlLike.MatchString(location):
		return fail.Invalid("%q is not a store; %s", location, forms)
	case filepath.VolumeName(location) == "" && hostLike.MatchString(location):
		return fail.Invalid("%q is not a store, as it names another host; publish on that host, or %s", location, forms)
	}
	return nil
}

func openBackend(ctx context.Context, location string, o Options) (backend.Backend, error) {
	if err := CheckLocation(location); err != nil {
		return nil, err
	}
	if strings.HasPrefix(location, s3.Scheme) {
		// These change at each commit. Their heads are written anew before anything is deleted,
		// and no other name in them is used twice.
		unmarked := []string{ledger.Dir, index.Dir}
		return s3.Open(ctx, location, s3.Options{CacheDir: o.CacheDir, CacheSize: o.CacheSize, Unmarked: unmarked})
	}
	root, err := filepath.Abs(location)
	return backend.NewDir(root), err
}
