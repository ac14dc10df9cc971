package consumer

import (
	"fmt"
	"path/filepath"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/userdir"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/root"
)

// Older says what becomes of a root that is older than one accepted before. That
// is a replay or a stale source, unless the publisher has withdrawn the newer one.
// The zero value warns of an older file, and refuses an older snapshot, since that may
// replace a whole folder. If the state directory cannot be used, it warns and goes on.
type Older string

// The ways to treat an older root.
const (
	WarnOlder Older = "warn"
	// RefuseOlder fails with flic.ErrVerify. It also fails if the state directory
	// cannot be used, which the others do not.
	RefuseOlder Older = "refuse"
	AllowOlder  Older = "allow"
)

// UserStateDir returns the folder in which flicget remembers roots for this user.
func UserStateDir() (string, error) { return userdir.State() }

// remember compares the version with the newest that was accepted before, and
// then notes it. Fixed says that the caller asked for this very version.
func (o *Object) remember(options *Options, fixed bool) error {
	if options.StateDir == "" || o.signer.Anchor.IsZero() {
		return nil
	}
	memory := root.Memory(filepath.Join(options.StateDir, "roots"))
	var unusable error
	// Every anchor counts, or a retired key's last root could be replayed for as
	// long as that key is still trusted beside its successor.
	var newest root.Stamp
	var record string
	for _, anchor := range options.Trust {
		if stamp, err := memory.Recall(o.name, anchor.ID()); err != nil {
			unusable = err
		} else if stamp > newest {
			newest, record = stamp, memory.Path(o.name, anchor.ID())
		}
	}
	if o.stamp < newest && !fixed && options.Older != AllowOlder {
		this := fmt.Sprint("this version, ", o.stamp, ", is older")
		if o.stamp == 0 {
			this = "this version does not say when it was signed, and may be older"
		}
		older := fail.Verify("%s than the one %v that was accepted before (noted in %s)", this, newest, record)
		if options.Older == RefuseOlder || options.Older == "" && o.tree != nil && o.tree.Root().Layers.Has(manifest.Archive) {
			return fail.AllowOlder.For(older)
		}
		options.Warn(fmt.Errorf("%s: %w; either that was withdrawn, or the source is behind", o.label, older))
	}
	if o.stamp != 0 && unusable == nil {
		unusable = memory.Keep(o.name, o.signer.Anchor, o.stamp)
	}
	switch {
	case unusable == nil || options.Older == AllowOlder:
	case options.Older == RefuseOlder && !fixed:
		return fmt.Errorf("cannot tell whether this version is the newest so far: %w; mend or remove %s", unusable, options.StateDir)
	default:
		options.Warn(fmt.Errorf("cannot remember this version, so an older one would go unnoticed: %w", unusable))
	}
	return nil
}
