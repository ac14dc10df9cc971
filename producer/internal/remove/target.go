package remove

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/root"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/replica"
	"github.com/flic-icn/flic/store"
)

// A Target is one name, and which of its versions are to go.
type Target struct {
	Outcome
	// All says that every version is to go, also those that only a web folder has.
	All bool

	history []*store.Entry // newest first; one that is lost has only its number
	note    record.Note
	// signed is the latest time of signing among the versions that go.
	signed uint64
	// forgetsDates says that the next version need not come after those that go.
	forgetsDates bool
}

func (r *Removal) target(ctx context.Context, uri string) (*Target, error) {
	if t, ok := r.byName[uri]; ok {
		return t, nil
	}
	t := &Target{Outcome: Outcome{Name: uri}}
	for entry, err := range r.store.History(ctx, uri) {
		if err != nil && !errors.Is(err, flic.ErrVerify) {
			return nil, err
		}
		if entry != nil {
			t.history = append(t.history, entry)
		}
	}
	note, err := record.LoadNote(ctx, r.store, uri)
	if errors.Is(err, flic.ErrVerify) { // which must not hold up a removal
		r.notice(fmt.Sprintf("warning: the note on %s is damaged, so the store cannot tell which web folders keep what is removed", uri))
	} else if err != nil {
		return nil, err
	}
	t.note = note
	t.WebFolders = slices.Sorted(maps.Keys(t.note.Pushed))
	r.byName[uri], r.Targets = t, append(r.Targets, t)
	return t, nil
}

// Choose adds one version of a name, or all of them if version is 0. It adds them also if
// the store lacks them, and then returns a [flic.ErrNotFound] beside the target.
func (r *Removal) Choose(ctx context.Context, uri string, version uint64) (*Target, error) {
	t, err := r.target(ctx, uri)
	if err != nil {
		return nil, err
	}
	found := false
	for _, entry := range t.history {
		if version != 0 && entry.Version != version {
			continue
		}
		if !found { // the others were signed before
			t.signed = max(t.signed, r.signingTime(ctx, entry))
		}
		found = true
		t.Versions = append(t.Versions, entry.Version)
	}
	t.All = t.All || version == 0
	switch {
	case found:
		return t, nil
	case version == 0:
		_, err = r.store.Latest(ctx, uri)
		return t, err
	}
	t.Versions = append(t.Versions, version)
	if t.isCarried(version) {
		return t, nil // it has been collected, and lives on in a chain
	}
	_, err = r.store.Version(ctx, uri, version)
	return t, err
}

// ChooseAhead adds the versions of a name that are dated ahead of the clock, and has their dates
// forgotten, with those of any such versions that were removed before.
func (r *Removal) ChooseAhead(ctx context.Context, uri string) (*Target, error) {
	t, err := r.target(ctx, uri)
	if err != nil {
		return nil, err
	}
	for _, entry := range t.history {
		if !isAhead(entry.Version, r.signingTime(ctx, entry)) {
			break
		}
		t.Versions = append(t.Versions, entry.Version)
	}
	t.forgetsDates = true
	if t.Versions == nil && !isAhead(t.note.Version, t.note.Signed) {
		return t, fail.NotExist("no version of %s is dated ahead of the clock", uri)
	}
	return t, nil
}

func isAhead(version, signed uint64) bool {
	return root.Stamp(version).IsAhead() || root.Stamp(signed).IsAhead()
}

// signingTime returns 0 for a version that is damaged, which must be removable all the same.
func (r *Removal) signingTime(ctx context.Context, entry *store.Entry) uint64 {
	it, err := record.Read(entry)
	if err != nil {
		return 0
	}
	signed, _ := replica.SigningTime(ctx, r.store, it)
	return signed
}

func (t *Target) isCarried(version uint64) bool {
	return slices.ContainsFunc(t.history, func(entry *store.Entry) bool {
		it, err := record.Read(entry)
		return err == nil && slices.Contains(it.Carried(), version)
	})
}

// removes reports whether a version is to go. T may be nil.
func (t *Target) removes(version uint64) bool {
	return t != nil && (t.All || slices.Contains(t.Versions, version))
}

// Withdraws reports whether a version in a web folder is to go, or was removed before. Where names
// hold versions, its stamp is its number.
func (t *Target) Withdraws(hash flic.Hash, stamp uint64) bool {
	hasRoot := func(entry *store.Entry) bool { return entry.Root == hash && t.removes(entry.Version) }
	isMisdated := t.forgetsDates && root.Stamp(stamp).IsAhead()
	return isMisdated || t.removes(stamp) || slices.ContainsFunc(t.history, hasRoot) || t.note.HasRemoved(hash)
}

// WasRemoved reports whether a version of the name has been removed before.
func (t *Target) WasRemoved(version uint64) bool { return t.note.HasRemovedVersion(version) }

// summarise completes the outcome, but for its carriers.
func (t *Target) summarise() {
	slices.Sort(t.Versions)
	t.Versions = slices.Compact(t.Versions)
	slices.Reverse(t.Versions)
	t.WasNewest = len(t.history) > 0 && t.removes(t.history[0].Version)
	for _, entry := range t.history {
		if !t.removes(entry.Version) {
			t.Newest = max(t.Newest, entry.Version)
		}
	}
}

// refs returns what the store is to remove.
func (t *Target) refs() (refs []store.Ref) {
	if t.All && len(t.history) > 0 {
		return []store.Ref{{Name: t.Name}}
	}
	for _, entry := range t.history {
		if t.removes(entry.Version) {
			refs = append(refs, entry.Ref())
		}
	}
	return refs
}

// needsNote is false for most names that go altogether, since the clock will put a new version
// after theirs. Otherwise a folder of files that is removed would leave a note for each.
func (t *Target) needsNote(now time.Time) bool {
	outrunsClock := len(t.Versions) > 0 && (t.Versions[0] >= uint64(now.UnixMicro()) || t.signed >= uint64(now.UnixMilli()))
	return !t.All || len(t.note.Pushed) > 0 || outrunsClock
}

func (t *Target) addTo(n *record.Note, now time.Time) {
	for _, entry := range slices.Backward(t.history) {
		removed := record.Removed{Version: entry.Version, Root: entry.Root}
		if t.removes(entry.Version) && !slices.Contains(n.Removed, removed) {
			n.Removed = append(n.Removed, removed)
			n.Version = max(n.Version, entry.Version)
		}
	}
	n.Signed = max(n.Signed, t.signed)
	if t.forgetsDates {
		n.Version, n.Signed = uint64(now.UnixMicro()), 0
	}
}
