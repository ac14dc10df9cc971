package producer

import (
	"context"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/origin"
	"github.com/flic-icn/flic/producer/internal/mirror"
)

// MirrorOptions say where to mirror from, and what to trust.
type MirrorOptions struct {
	// Options are a reader's. NoManifest, Raw, StateDir and Older do not apply: a
	// mirror copies packets as they are, and its store remembers the newest root.
	consumer.Options
	// Progress, if set, is told how many bytes of the file have been dealt with,
	// and its size, or -1.
	Progress func(done, size int64)
	// FollowWithdrawal lets a root that is older than the store's take the mirror
	// back: the later versions are removed. A stale cache, or anyone who has kept
	// an old root, can then do the same.
	FollowWithdrawal bool
	// Looked, if set, is given every outcome of [Store.Follow], news or not.
	Looked func(*Mirrored, error)
}

// Mirrored is what [Store.Mirror] has done, and the version that the store now holds.
type Mirrored struct {
	Publication
	MirrorOutcome
}

// A MirrorOutcome says what one look at the sources has done. Its field Changed is
// set if a version was copied or removed, and SourceBehind if the sources offered
// only an older one. The others count what was received, mended and withdrawn.
type MirrorOutcome = mirror.Outcome

// Mirror copies the newest version of name into the store, with its signature
// intact, so that readers of the mirror still trust only the publisher. It
// fetches only the packets that the store lacks or holds damaged, and mends older
// versions too while the sources have them. Encrypted data needs no key.
// Encrypted manifests need a reader's key in o, since their pointers must be followed.
//
// For a group's collection it first copies what the manager has published for each
// member, so the sources should include the manager's store or a mirror of it. If
// that fails, a store that serves those members takes no new version. Any other
// tells o.Warn.
//
// A mirror never goes back to an older version, even one that another key signed,
// unless o says to. The exception is what a thief leaves: a version that is dated in the
// future, and whose signer is not trusted any more, is removed.
func (s *Store) Mirror(ctx context.Context, name string, o MirrorOptions) (*Mirrored, error) {
	switch {
	case o.NoManifest:
		return nil, fail.WithManifest.For(fail.Invalid("only a collection with a manifest can be mirrored"))
	case o.Raw || o.StateDir != "" || o.Older != "":
		return nil, fail.Invalid("Raw, StateDir and Older do not apply to a mirror; leave them out")
	}
	from := origin.Options{
		Via: o.Via, Fallback: o.Fallback, MaxRate: o.MaxRate,
		Trust: o.Trust, TrustFiles: o.TrustFiles, RootHash: o.RootHash, Insecure: o.Insecure,
		Keyring: o.Keyring, Identities: o.Identities, Timeout: o.Timeout, MaxSize: o.MaxSize, MaxAge: o.MaxAge, Warn: o.Warn,
		Web: &s.web,
	}
	result, err := s.mirror.Look(ctx, mirror.Look{Name: name, From: from, FollowWithdrawal: o.FollowWithdrawal, Progress: o.Progress})
	if err != nil {
		return nil, err
	}
	return &Mirrored{*publicationOf(result.Item, result.Stored), result.Outcome}, nil
}
