package group

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/keys"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// newManager returns a manager, and the names that it has published.
func newManager(t *testing.T) (*Manager, map[string]bool) {
	var mu sync.Mutex
	published := map[string]bool{}
	return NewManager(Dir(filepath.Join(t.TempDir(), "groups")), flic.Hash{1}, func(_ context.Context, name string, content []byte, _ time.Time) error {
		if bytes.Contains(content, []byte("PRIVATE KEY")) {
			t.Errorf("%s holds a private key", name)
		}
		mu.Lock()
		defer mu.Unlock()
		published[name] = true
		return nil
	}), published
}

func TestWhoGetsWhichKey(t *testing.T) {
	ctx := t.Context()
	e, published := newManager(t)
	var members [3]*keys.PublicKey
	for i := range members {
		members[i] = must(keys.Generate(keys.RSA)).Public()
	}
	must(e.Create(ctx, "/staff", nil, Options{Wrap: "kem-dem"}))

	// Two edits at once lose neither.
	var wg sync.WaitGroup
	for _, m := range members[:2] {
		wg.Go(func() { must(e.Add(ctx, "ndn:/staff/", []*keys.PublicKey{m, m})) })
	}
	wg.Wait()
	must(e.Remove(ctx, "/staff", []flic.Hash{members[1].ID()}))
	must(e.Add(ctx, "/staff", members[2:]))

	g := must(e.dir.List())[0]
	if g.Name != "ndn:/staff" || len(g.Keys) != 2 || len(g.Members) != 2 || g.hasMember(members[1].ID()) {
		t.Fatalf("got %+v", g)
	}
	for m, want := range [][2]bool{{true, true}, {true, false}, {true, true}} {
		for k, key := range g.Keys {
			if name, _, _ := g.copyFor(members[m], key); published[name] != want[k] {
				t.Errorf("member %d has key %d: %v", m, k, published[name])
			}
		}
	}

	if mode := must(os.Stat(e.dir.path(g.Name))).Mode(); mode != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("the group's file has mode %v", mode)
	}
}

func TestFailedGroupEditChangesNothing(t *testing.T) {
	ctx := t.Context()
	e, _ := newManager(t)
	member := must(keys.Generate(keys.RSA)).Public()
	must(e.Create(ctx, "ccnx:/staff", nil, Options{}))
	before := must(os.ReadFile(e.dir.path("ccnx:/staff")))

	stranger := *e
	stranger.id = flic.Hash{2}
	failure := func(_ *Group, err error) error { return err }
	for i, c := range []struct{ got, want error }{
		{failure(e.Add(ctx, "ccnx:/staff", []*keys.PublicKey{member, must(keys.Generate(keys.P384)).Public()})), flic.ErrInvalid},
		{failure(stranger.Add(ctx, "ccnx:/staff", []*keys.PublicKey{member})), flic.ErrInvalid},
		{failure(e.Remove(ctx, "ccnx:/staff", []flic.Hash{member.ID()})), flic.ErrNotFound},
		{failure(e.Add(ctx, "/staff", []*keys.PublicKey{member})), flic.ErrNotFound},
	} {
		if !errors.Is(c.got, c.want) {
			t.Errorf("case %d: got %v, want %v", i, c.got, c.want)
		}
	}
	if !bytes.Equal(must(os.ReadFile(e.dir.path("ccnx:/staff"))), before) {
		t.Error("the group has changed")
	}

	// A damaged group is neither replaced nor quoted.
	if err := os.WriteFile(e.dir.path("ccnx:/staff"), before[:len(before)/2], 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := e.Create(ctx, "ccnx:/staff", nil, Options{}); err == nil || !strings.HasSuffix(err.Error(), "is damaged; restore it from a backup") {
		t.Errorf("got %v", err)
	}
}

func TestDirStaysOutsideTheStore(t *testing.T) {
	store := t.TempDir()
	link := filepath.Join(t.TempDir(), "link")
	if err := errors.Join(os.Mkdir(filepath.Join(store, "sub"), 0o700), os.Symlink(filepath.Join(store, "sub"), link)); err != nil {
		t.Fatal(err)
	}
	for dir, inside := range map[string]bool{filepath.Join(link, "groups"): true, store: true, filepath.Join(store, "a", "b"): true, store + "-groups": false, filepath.Dir(store): false} {
		if err := Dir(dir).CheckOutside(store); (err != nil) != inside {
			t.Errorf("%s: %v", dir, err)
		}
	}
}

// An earlier release may have admitted such a member.
func TestWeakMemberMustBeRemoved(t *testing.T) {
	e, published := newManager(t)
	weak := must(keys.ParsePublic(must(x509.MarshalPKIXPublicKey(&must(rsa.GenerateKey(rand.Reader, 1024)).PublicKey))))
	g := must(e.Create(t.Context(), "/staff", nil, Options{}))
	g.Members = []*keys.PublicKey{g.Keys[0].Public(), weak}
	clear(published)
	if err := e.dir.save(g); err != nil {
		t.Fatal(err)
	}
	_, err := e.Renew(t.Context(), "/staff")
	if !errors.Is(err, flic.ErrInvalid) || !strings.Contains(err.Error(), weak.ID().String()) || len(published) > 0 {
		t.Errorf("got %v, and published %v", err, published)
	}
	must(e.Remove(t.Context(), "/staff", []flic.Hash{weak.ID()}))
}
