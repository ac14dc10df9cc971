package group

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/lockfile"
	"github.com/flic-icn/flic/internal/base/replace"
	"github.com/flic-icn/flic/internal/base/smallfile"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/keys"
)

const (
	groupFormat    = 1
	maxGroupFile   = 256 << 20 // room for some 400,000 members
	groupSuffix    = ".json"
	groupLockRetry = 20 * time.Millisecond
)

// A Dir is a folder of groups, one file each. It holds their private keys,
// so it belongs outside any store.
type Dir string

// A groupFile is a Group as it is kept. Keys are in PEM.
type groupFile struct {
	Format   int           `json:"format"`
	Name     string        `json:"name"`
	Wrap     seal.Wrap     `json:"wrap"`
	Manager  flic.Hash     `json:"manager"`
	Lifetime time.Duration `json:"lifetime_ns,omitempty"`
	Keys     []string      `json:"keys"`
	Members  []string      `json:"members"`
}

// CheckOutside makes sure that d does not lie in the store at location.
func (d Dir) CheckOutside(location string) error {
	store, _ := os.Stat(location) // nil if it is remote, and then the same as no file
	path, err := filepath.Abs(string(d))
	if err != nil {
		return err
	}
	for {
		resolved, err := filepath.EvalSymlinks(path)
		if err == nil {
			path = resolved
		}
		info, err := os.Stat(path)
		if err == nil && os.SameFile(info, store) {
			return fail.MoveGroups.For(fail.Invalid("%s lies in the store, which servers and backups read", d))
		}
		if filepath.Dir(path) == path {
			return nil
		}
		path = filepath.Dir(path)
	}
}

// Load returns the group of the given name, or [flic.ErrNotFound].
func (d Dir) Load(name string) (*Group, error) {
	name, err := canonicalURI(name)
	if err != nil {
		return nil, err
	}
	g, err := readGroup(d.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fail.CreateGroup.For(fail.NotExist("there is no group %s in %s", name, d))
	}
	return g, err
}

// List returns all the groups, by name.
func (d Dir) List() ([]*Group, error) {
	files, err := os.ReadDir(string(d))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var groups []*Group
	for _, file := range files {
		if strings.HasSuffix(file.Name(), groupSuffix) {
			g, err := readGroup(filepath.Join(string(d), file.Name()))
			if err != nil {
				return nil, err
			}
			groups = append(groups, g)
		}
	}
	slices.SortFunc(groups, func(a, b *Group) int { return strings.Compare(a.Name, b.Name) })
	return groups, nil
}

func (d Dir) path(name string) string {
	return filepath.Join(string(d), fmt.Sprintf("%x%s", sha256.Sum256([]byte(name)), groupSuffix))
}

func readGroup(path string) (*Group, error) {
	data, err := smallfile.Read(path, maxGroupFile)
	if err != nil {
		return nil, err
	}
	// The decoders' own errors are left out, since they may quote a key.
	damaged := fmt.Errorf("the group's file %s is damaged; restore it from a backup", path)
	var r groupFile
	if json.Unmarshal(data, &r) != nil {
		return nil, damaged
	}
	if r.Format > groupFormat {
		return nil, fmt.Errorf("%s has format %d, and this program reads only format %d; use a later release", path, r.Format, groupFormat)
	}
	g := &Group{Name: r.Name, Wrap: r.Wrap, Manager: r.Manager, Lifetime: r.Lifetime}
	for _, text := range r.Keys {
		key, err := keys.ParsePrivate([]byte(text), nil)
		if err != nil {
			return nil, damaged
		}
		g.Keys = append(g.Keys, key)
	}
	for _, text := range r.Members {
		key, err := keys.ParsePublic([]byte(text))
		if err != nil {
			return nil, damaged
		}
		g.Members = append(g.Members, key)
	}
	if len(g.Keys) == 0 {
		return nil, damaged
	}
	return g, nil
}

// save replaces g's file, whole and durably. The caller holds the lock.
func (d Dir) save(g *Group) error {
	r := groupFile{Format: groupFormat, Name: g.Name, Wrap: g.Wrap, Manager: g.Manager, Lifetime: g.Lifetime}
	for _, key := range g.Keys {
		r.Keys = append(r.Keys, string(key.MarshalPEM()))
	}
	for _, key := range g.Members {
		r.Members = append(r.Members, string(key.MarshalPEM()))
	}
	data, err := json.MarshalIndent(r, "", "\t")
	if err != nil {
		return err
	}
	return replace.WriteFile(d.path(g.Name), data, 0o600)
}

func (d Dir) lock(ctx context.Context) (unlock func(), err error) {
	if err := os.MkdirAll(string(d), 0o700); err != nil {
		return nil, err
	}
	l := lockfile.New(filepath.Join(string(d), "lock"), 0o600)
	if _, err := l.TryLockContext(ctx, groupLockRetry); err != nil {
		return nil, err
	}
	return func() { _ = l.Unlock() }, nil
}
