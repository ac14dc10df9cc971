// Package exclude decides what of a folder is published, and warns of what looks
// secret in the rest.
package exclude

import (
	"bytes"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/smallfile"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/internal/content/archive/unpack"
	"github.com/flic-icn/flic/internal/content/ignore"
	"github.com/flic-icn/flic/keys"
)

const (
	ignoreFile = ignore.FileName
	// maxWarnings is how many secrets are named before the rest are only counted.
	maxWarnings = 10
)

// Rules say what to leave out, besides what the .flicignore files say.
type Rules struct {
	// Patterns are lines as in .gitignore. They overrule those files.
	Patterns []string
	// Store is the path of the store, and Private are those of other files and
	// folders that hold keys. No pattern brings them back.
	Store   string
	Private []string
	// Key is the id of the signing key, which is left out in any file that holds
	// it without a passphrase.
	Key flic.Hash
	// Notice is told of what is left out unasked, and of what looks secret.
	Notice func(format string, args ...any)
}

// A Filter follows one walk of a folder.
type Filter struct {
	rules    Rules
	patterns ignore.Rules
	store    fs.FileInfo
	private  []fs.FileInfo
	staging  string
	warnings int
	// armor matches the start of a key in text, and not a program that only
	// knows what one begins with.
	armor *regexp.Regexp
}

// New returns a filter for the folder at dir.
func New(dir string, rules Rules) (_ *Filter, err error) {
	f := &Filter{rules: rules, staging: unpack.StagingName(dir)}
	f.armor = regexp.MustCompile(`PRIVATE KEY( BLOCK)?-----(?s:.{0,200}?)[A-Za-z0-9+/]{40}`)
	if f.patterns, err = ignore.New(dir, rules.Patterns); err != nil {
		return nil, err
	}
	// What does not exist cannot be met on the walk either.
	f.store, _ = os.Stat(rules.Store)
	for _, path := range rules.Private {
		if info, err := os.Stat(path); err == nil {
			f.private = append(f.private, info)
		}
	}
	if err := f.checkTop(dir); err != nil {
		return nil, err
	}
	return f, f.readIgnoreFile(dir, "")
}

// checkTop refuses a folder that is private as a whole.
func (f *Filter) checkTop(dir string) error {
	path, err := filepath.Abs(dir)
	if err == nil {
		path, err = filepath.EvalSymlinks(path)
	}
	for previous := ""; err == nil && path != previous; previous, path = path, filepath.Dir(path) {
		if info, err := os.Stat(path); err == nil && f.whyPrivate(info) != "" {
			return fail.Invalid("%s cannot be published: %s %s", dir, path, f.whyPrivate(info))
		}
	}
	return err
}

func (f *Filter) whyPrivate(info fs.FileInfo) string {
	switch {
	case f.store != nil && os.SameFile(f.store, info):
		return "is the store and holds its private keys"
	case slices.ContainsFunc(f.private, func(other fs.FileInfo) bool { return os.SameFile(other, info) }):
		return "holds a private key"
	}
	return ""
}

// readIgnoreFile adds the patterns of the folder at a local path, which is dir
// in the snapshot. To pass over a file that cannot be read would let secrets out.
func (f *Filter) readIgnoreFile(local, dir string) error {
	path := filepath.Join(local, ignoreFile)
	if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) || err == nil && !info.Mode().IsRegular() {
		return nil
	}
	text, err := smallfile.Read(path, ignore.MaxFileSize)
	if err != nil {
		return err
	}
	f.patterns, err = f.patterns.WithFile(dir, text)
	if err != nil {
		return fmt.Errorf("%s: %w", archive.Printable(path), err)
	}
	return nil
}

// Options returns the options for the walk.
func (f *Filter) Options() folder.Options {
	return folder.Options{Keep: f.keep, Special: func(it *folder.Item) { f.leaveOut(it, "is a socket, a device or a FIFO") }}
}

func (f *Filter) keep(it *folder.Item) (bool, error) {
	if f.patterns.Judge(it.Path, it.Kind == archive.Dir) == ignore.Excluded {
		return false, nil
	}
	if why := f.whyPrivate(it.Info); why != "" {
		return f.leaveOut(it, why), nil
	}
	if it.Path == f.staging {
		return f.leaveOut(it, "is an unfinished update"), nil
	}
	var head []byte
	if it.Info.Mode().IsRegular() {
		var err error
		if head, err = it.Head(); err != nil {
			return false, err
		}
	}
	ids, isKey := f.privateKeys(head)
	if slices.Contains(ids, f.rules.Key) {
		return f.leaveOut(it, "holds the signing key"), nil
	}
	if why := whySecret(it.Name(), isKey); why != "" {
		f.warn(it, why)
	}
	if it.Kind != archive.Dir {
		return true, nil
	}
	// A folder that cannot be searched fails the walk, under its own name.
	if _, err := it.Dir.Lstat(filepath.Join(it.Name(), ignoreFile)); errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
		return true, nil
	}
	return true, f.readIgnoreFile(it.LocalPath(), it.Path)
}

func (f *Filter) leaveOut(it *folder.Item, why string) (keep bool) {
	f.rules.Notice("leaving out %s, which %s", archive.Printable(it.LocalPath()), why)
	return false
}

func (f *Filter) warn(it *folder.Item, why string) {
	if f.warnings++; f.warnings <= maxWarnings {
		f.rules.Notice("warning: publishing %s, which %s; to leave it out, exclude it or name it in %s", archive.Printable(it.LocalPath()), why, ignoreFile)
	}
}

// Finish follows the walk.
func (f *Filter) Finish() {
	if more := f.warnings - maxWarnings; more > 0 {
		f.rules.Notice("warning: publishing %d more that look secret", more)
	}
}

func whySecret(name string, isKey bool) string {
	suffix, isEnv := strings.CutPrefix(name+".", ".env.")
	switch {
	case name == ".git":
		return "holds a repository's whole history"
	case isEnv && !slices.Contains([]string{"example.", "sample.", "template."}, suffix):
		return "often holds passwords"
	case isKey, slices.Contains([]string{"id_rsa", "id_dsa", "id_ecdsa", "id_ed25519"}, name), slices.Contains([]string{".p12", ".pfx"}, filepath.Ext(name)):
		return "looks like a private key"
	}
	return ""
}

// privateKeys reports whether the start of a file shows a private key, and
// returns the ids of those that it can parse.
func (f *Filter) privateKeys(head []byte) (ids []flic.Hash, found bool) {
	add := func(data []byte) {
		if key, err := keys.ParsePrivate(data, nil); err == nil {
			ids = append(ids, key.Public().ID())
		}
	}
	if !bytes.Contains(head, []byte("PRIVATE KEY")) {
		const derSequence = 0x30
		if len(head) > 0 && head[0] == derSequence {
			add(head)
		}
		return ids, ids != nil
	}
	for block, rest := pem.Decode(head); block != nil; block, rest = pem.Decode(rest) {
		add(pem.EncodeToMemory(block))
	}
	return ids, ids != nil || f.armor.Match(head)
}
