// Package exclude decides what of a folder is published: it leaves out what
// patterns exclude and what is known to be private, and refuses other secrets.
package exclude

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/internal/content/archive/unpack"
	"github.com/flic-icn/flic/internal/content/ignore"
	"github.com/flic-icn/flic/producer/internal/secret"
)

// Rules say what to leave out, besides what the .flicignore files say.
type Rules struct {
	// Patterns are lines as in .gitignore. They overrule those files.
	Patterns []string
	// Store is the path of the store, and Private are those of other files and
	// folders that hold keys. Nothing brings them back.
	Store   string
	Private []string
	// Memos is the path of the folder that has the names of other publications' files.
	// Nothing brings that back either.
	Memos string
	// Guard says which secrets are published where no pattern asks for them.
	Guard secret.Guard
	// Notice is told of what is left out unasked.
	Notice func(message string)
}

// A Filter applies the rules to one folder.
type Filter struct {
	rules    Rules
	source   folder.Source
	dir      string
	patterns ignore.Rules
	private  privateFiles
	// holdsSigningKey has the paths of the files in which CheckFiles found that key.
	holdsSigningKey map[string]bool
}

// New returns a filter for src. Dir is its local path, if it has one.
func New(src folder.Source, dir string, rules Rules) (*Filter, error) {
	patterns, err := ignore.New(dir, rules.Patterns)
	if err != nil {
		return nil, err
	}
	for _, pattern := range rules.Patterns {
		if ignore.NamesOutside(dir, pattern) {
			rules.Notice(fmt.Sprintf("warning: %q matches nothing in %s, but only files outside it; a pattern is read from the top of that folder", pattern, dir))
		}
	}
	f := &Filter{
		rules: rules, source: src, dir: dir, patterns: patterns, private: rules.findPrivate(),
		holdsSigningKey: make(map[string]bool),
	}
	if dir != "" {
		return f, f.private.checkPath(dir)
	}
	top, err := src.Stat(".")
	if err == nil && f.private.why(top) != "" {
		return nil, fail.Invalid("the folder cannot be published: it %s", f.private.why(top))
	}
	return f, err
}

// Dir returns the folder's local path, or "" if it has none.
func (f *Filter) Dir() string { return f.dir }

// SigningKeys returns the ids of the keys that never pass.
func (f *Filter) SigningKeys() []flic.Hash { return f.rules.Guard.SigningKeys }

// GuardFor returns the guard for a single file, whose local path may be empty.
// It lets no secret out of the store or a private file.
func (r Rules) GuardFor(path string) secret.Guard {
	guard := r.Guard
	if guard.Allow && path != "" {
		guard.Allow = !errors.Is(r.findPrivate().checkPath(path), flic.ErrInvalid)
	}
	return guard
}

// whyLeftOut returns the reason to leave out an item that no pattern excludes, in
// words that follow "which", or else "".
func (f *Filter) whyLeftOut(it *folder.Item) string {
	private, wellKnown := f.private.why(it.Info), ignore.WhySecret(it.Path)
	switch {
	case private != "":
		return private
	case f.holdsSigningKey[it.Path]:
		return secret.SigningKey.Error()
	case unpack.IsUnfinished(it.Name()):
		return "is an unfinished update"
	case wellKnown != "" && !f.guard(it).Allow:
		return wellKnown + "; the pattern !" + archive.Printable(it.Name()) + " would let it through"
	}
	return ""
}

func (f *Filter) guard(it *folder.Item) secret.Guard {
	guard := f.rules.Guard
	guard.Allow = guard.Allow || it.Wanted
	return guard
}

// privateFiles are known by their identity, so that no other path leads to them.
type privateFiles struct {
	store, memos fs.FileInfo
	keys         []fs.FileInfo
}

// findPrivate passes over what does not exist, which cannot be published either.
func (r Rules) findPrivate() (p privateFiles) {
	p.store, _ = os.Stat(r.Store)
	p.memos, _ = os.Stat(r.Memos)
	for _, path := range r.Private {
		if info, err := os.Stat(path); err == nil {
			p.keys = append(p.keys, info)
		}
	}
	return p
}

func (p privateFiles) why(info fs.FileInfo) string {
	isThis := func(other fs.FileInfo) bool { return os.SameFile(other, info) }
	switch {
	case isThis(p.store):
		return "is the store"
	case isThis(p.memos):
		return "holds the names of what has been published"
	case slices.ContainsFunc(p.keys, isThis):
		return "holds a private key"
	}
	return ""
}

// checkPath refuses a local path that is private, or lies in a private folder.
func (p privateFiles) checkPath(given string) error {
	path, err := filepath.Abs(given)
	if err == nil {
		path, err = filepath.EvalSymlinks(path)
	}
	if err != nil {
		return err
	}
	for previous := ""; path != previous; previous, path = path, filepath.Dir(path) {
		info, err := os.Stat(path)
		if err == nil && p.why(info) != "" {
			return fail.Invalid("%s cannot be published: %s %s", given, path, p.why(info))
		}
	}
	return nil
}
