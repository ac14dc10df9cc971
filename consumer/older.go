package consumer

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/userdir"
	"github.com/flic-icn/flic/internal/output"
	"github.com/flic-icn/flic/internal/root"
	"github.com/flic-icn/flic/keys"
)

// Older says what becomes of a root that is older than one accepted before. That
// is a replay or a stale source, unless the publisher has withdrawn the newer one.
//
// The zero value refuses it, with flic.ErrVerify. Where the state folder cannot be
// used, Open warns, and Save and Unpack remember the root beside their output. If
// nothing is remembered there either, they replace nothing.
type Older string

// The ways to treat an older root.
const (
	// RefuseOlder is as the zero value, but Open fails if it has nowhere to remember
	// the root: neither a state folder nor a Memory.
	RefuseOlder Older = "refuse"
	WarnOlder   Older = "warn"
	AllowOlder  Older = "allow"
)

// A Memory holds the newest roots that a running program has accepted, so that it
// does not go back even if it has no state folder. The zero value is ready, and is
// safe for concurrent use.
type Memory struct{ roots root.ProcessMemory }

// UserStateDir returns this user's state folder, which flicget uses.
func UserStateDir() (string, error) { return userdir.State() }

var errReadOnly = fail.Invalid("a version that was opened as ReadOnly cannot be saved or unpacked")

// A history compares one version with those that were accepted before it.
type history struct {
	version *version
	older   Older
	anchors []keys.Anchor
	warn    func(error)
	// fixed says that the caller asked for this very version, which may then be older.
	fixed bool
	// followed says that a follower has found this version newer than the last that it delivered.
	followed bool
	// readOnly says that the version is not to be remembered anywhere.
	readOnly bool

	// state is the memory in the state folder. If that cannot be used, stateErr says why.
	state    root.Memory
	stateErr error
}

// remember compares the version with the newest that was accepted before, and
// then records it. Fixed says that the caller asked for this very version.
func (o *Object) remember(options *Options, fixed bool) error {
	h := &o.history
	*h = history{version: &o.version, older: options.Older, anchors: options.Trust, warn: options.Warn, fixed: fixed, readOnly: options.ReadOnly}
	o.stateDir = options.StateDir
	if o.stateDir == "" {
		o.stateDir, h.stateErr = UserStateDir()
	}
	keepsNoRoots := options.StateDir == "" && options.Older == AllowOlder
	if h.isUnsigned() || keepsNoRoots {
		return nil
	}

	var newest root.Record
	if o.stateDir != "" {
		h.state = root.FolderMemory(filepath.Join(o.stateDir, "roots"))
		newest, h.stateErr = h.recallAndKeep(h.state)
	}
	isNews := true
	if options.Memory != nil {
		inProcess, _ := h.recallAndKeep(&options.Memory.roots) // it cannot fail
		isNews = inProcess.Stamp != o.stamp
		if inProcess.Stamp > newest.Stamp {
			newest = inProcess
		}
	}
	if err := h.judge(newest); err != nil {
		return err
	}

	switch {
	case h.stateErr == nil || h.older == AllowOlder:
	case h.older == RefuseOlder && !fixed && options.Memory == nil:
		return fail.MendStateDir.For(fail.Invalid("cannot tell whether this version is the newest so far: %v", h.stateErr))
	case isNews:
		h.warn(fail.MendStateDir.For(fmt.Errorf("cannot remember this version in a state folder: %w", h.stateErr)))
	}
	return nil
}

// isUnsigned reports whether no trusted key vouches for the version. Anyone could
// then have dated it, so there is nothing to compare.
func (h *history) isUnsigned() bool { return h.version.signer.Anchor.IsZero() }

// recallAndKeep returns the newest root that m holds of the name, and records the version in m
// unless it is older.
func (h *history) recallAndKeep(m root.Memory) (newest root.Record, err error) {
	v := h.version
	// Every anchor counts, or a retired key's last root could be replayed for as
	// long as that key is still trusted beside its successor.
	for _, anchor := range h.anchors {
		record, recallErr := m.Recall(v.name, anchor.ID())
		if recallErr != nil {
			err = recallErr
		} else if record.Stamp > newest.Stamp {
			newest = record
		}
	}
	if err == nil && v.stamp >= newest.Stamp && !h.readOnly {
		err = m.Keep(v.name, v.signer.Anchor, v.stamp)
	}
	return newest, err
}

// judge refuses the version if it is older than newest, or does what else was asked for.
func (h *history) judge(newest root.Record) error {
	v := h.version
	if v.stamp >= newest.Stamp || h.fixed || h.older == AllowOlder {
		return nil
	}
	this := fmt.Sprint("this version, ", v.stamp, ", is older")
	if v.stamp == 0 {
		this = "this version does not say when it was signed, and may be older"
	}
	older := fail.Verify("%s than the one %v that was accepted before (remembered in %s)", this, newest.Stamp, newest.Place)
	if h.older == WarnOlder {
		h.warn(fmt.Errorf("%s: %w; either that was withdrawn, or the source is behind", v.label, older))
		return nil
	}
	return fail.AllowOlder.For(older)
}

// recheck compares the version with the state folder again. It is for a writer that
// has waited for another, which may have had a newer version.
func (h *history) recheck() error {
	if h.state == nil {
		return nil
	}
	newest, _ := h.recallAndKeep(h.state) // a failure was dealt with at the opening
	return h.judge(newest)
}

// admitOutput fails unless the version may be written to the file or folder at path.
// Without a state folder it remembers the version beside that path, and what has once
// been remembered there always counts.
func (h *history) admitOutput(path string) error {
	beside, hasBeside := output.StateBeside(path)
	if h.isUnsigned() || h.stateErr == nil && !hasBeside {
		return nil
	}
	mayGoBack := h.fixed || h.older == AllowOlder || h.older == WarnOlder
	mustKnow := !mayGoBack && !h.followed && h.stateErr != nil && output.IsOccupied(path)
	if mustKnow && !hasBeside {
		return cannotTell(path, errors.New("no root is remembered for it, in a state folder or beside it"))
	}
	newest, err := h.recallAndKeep(root.FolderMemory(filepath.Join(beside, "roots")))
	if mustKnow && err != nil {
		return cannotTell(path, err)
	}
	return h.judge(newest)
}

func cannotTell(path string, cause error) error {
	return fail.RiskOlder.For(fail.Invalid("cannot tell whether this version is older than %s: %v", path, cause))
}
