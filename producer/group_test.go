package producer

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/keys"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newKeyManager(t *testing.T) (e *KeyManager, storeDir string) {
	storeDir = t.TempDir()
	s := must(Open(t.Context(), storeDir, StoreOptions{}))
	t.Cleanup(func() { _ = s.Close() })
	return &KeyManager{Dir: GroupDir(filepath.Join(t.TempDir(), "groups")), Store: s, Key: must(keys.Generate(keys.P384))}, storeDir
}

func TestWhoGetsWhichKey(t *testing.T) {
	ctx := t.Context()
	e, storeDir := newKeyManager(t)
	var members [3]*keys.PublicKey
	for i := range members {
		members[i] = must(keys.Generate(keys.RSA)).Public()
	}
	must(e.Create(ctx, "/staff", nil, GroupOptions{Wrap: "kem-dem"}))

	// Two edits at once lose neither.
	var wg sync.WaitGroup
	for _, m := range members[:2] {
		wg.Go(func() { must(e.Add(ctx, "ndn:/staff/", []*keys.PublicKey{m, m})) })
	}
	wg.Wait()
	must(e.Remove(ctx, "/staff", []flic.Hash{members[1].ID()}))
	must(e.Add(ctx, "/staff", members[2:]))

	g := must(e.Dir.List())[0]
	if g.Name != "ndn:/staff" || len(g.Keys) != 2 || len(g.Members) != 2 || g.member(members[1].ID()) >= 0 {
		t.Fatalf("got %+v", g)
	}
	published := map[string]bool{}
	for p, err := range e.Store.List(ctx) {
		published[must(p, err).Name] = p.KeyID == g.Manager
	}
	for m, want := range [][2]bool{{true, true}, {true, false}, {true, true}} {
		for k, key := range g.Keys {
			if name, _, _ := g.copyFor(members[m], key); published[name] != want[k] {
				t.Errorf("member %d has key %d: %v", m, k, published[name])
			}
		}
	}

	if mode := must(os.Stat(e.Dir.path(g.Name))).Mode(); mode != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("the group's file has mode %v", mode)
	}
	err := filepath.WalkDir(storeDir, func(path string, _ fs.DirEntry, err error) error {
		if content, _ := os.ReadFile(path); bytes.Contains(content, []byte("PRIVATE KEY")) {
			t.Errorf("%s holds a private key", path)
		}
		return err
	})
	if err != nil {
		t.Error(err)
	}
}

func TestFailedGroupEditChangesNothing(t *testing.T) {
	ctx := t.Context()
	e, _ := newKeyManager(t)
	member := must(keys.Generate(keys.RSA)).Public()
	must(e.Create(ctx, "ccnx:/staff", nil, GroupOptions{}))
	before := must(os.ReadFile(e.Dir.path("ccnx:/staff")))

	stranger := *e
	stranger.Key = must(keys.Generate(keys.P384))
	failure := func(_ *Group, err error) error { return err }
	for i, c := range []struct{ got, want error }{
		{failure(e.Add(ctx, "ccnx:/staff", []*keys.PublicKey{member, e.Key.Public()})), flic.ErrInvalid},
		{failure(stranger.Add(ctx, "ccnx:/staff", []*keys.PublicKey{member})), flic.ErrInvalid},
		{failure(e.Remove(ctx, "ccnx:/staff", []flic.Hash{member.ID()})), flic.ErrNotFound},
		{failure(e.Add(ctx, "/staff", []*keys.PublicKey{member})), flic.ErrNotFound},
	} {
		if !errors.Is(c.got, c.want) {
			t.Errorf("case %d: got %v, want %v", i, c.got, c.want)
		}
	}
	if !bytes.Equal(must(os.ReadFile(e.Dir.path("ccnx:/staff"))), before) {
		t.Error("the group has changed")
	}

	// A damaged group is neither replaced nor quoted.
	if err := os.WriteFile(e.Dir.path("ccnx:/staff"), before[:len(before)/2], 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := e.Create(ctx, "ccnx:/staff", nil, GroupOptions{}); err == nil || !strings.HasSuffix(err.Error(), "is damaged; restore it from a backup") {
		t.Errorf("got %v", err)
	}
}

func TestGroupDirStaysOutsideTheStore(t *testing.T) {
	store := t.TempDir()
	for dir, inside := range map[string]bool{store: true, filepath.Join(store, "a", "b"): true, store + "-groups": false, filepath.Dir(store): false} {
		if err := GroupDir(dir).checkOutside(store); (err != nil) != inside {
			t.Errorf("%s: %v", dir, err)
		}
	}
}
