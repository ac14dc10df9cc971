package store

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/test/s3test"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
)

var s3Server s3test.Server

func TestMain(m *testing.M) {
	if location := os.Getenv(victimEnv); location != "" {
		victim(location)
	}
	defer s3Server.Close()
	m.Run()
}

// eachBackend runs a test against a new location on each backend.
func eachBackend(t *testing.T, test func(t *testing.T, location string)) {
	t.Run("dir", func(t *testing.T) { test(t, t.TempDir()) })
	t.Run("s3", func(t *testing.T) {
		location, env := s3Server.NewStore(t)
		s3test.Setenv(t, env)
		test(t, location)
	})
}

// skipIfShort is for a test that tries every case of a kind, one after another.
func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("it is exhaustive")
	}
}

// must is for calls that are not what a test is about.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// openStore opens a store with small packs. Two of them at one location share
// nothing, like two processes.
func openStore(t testing.TB, location string) *Store {
	t.Helper()
	return openHeard(t, location, nil)
}

// openHeard is openStore for a store whose notices are wanted.
func openHeard(t testing.TB, location string, heard Notifier) *Store {
	t.Helper()
	s, err := Open(t.Context(), location, Options{CacheDir: t.TempDir(), Notices: heard})
	check(t, err)
	s.core.PackSize = 64 << 10
	t.Cleanup(func() { check(t, s.Close()) })
	return s
}

// copyStore copies a folder to a temporary one. The files keep their times, so
// that the ledger goes on vouching for them.
func copyStore(t testing.TB, from string) (location string) {
	t.Helper()
	location = t.TempDir()
	check(t, os.CopyFS(location, os.DirFS(from)))
	check(t, fs.WalkDir(os.DirFS(from), ".", func(name string, e fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		written := must(e.Info()).ModTime()
		return os.Chtimes(filepath.Join(location, name), written, written)
	}))
	return location
}

func listRefs(t testing.TB, s *Store) (all []Ref) {
	t.Helper()
	for e, err := range s.Entries(t.Context(), nil) {
		check(t, err)
		all = append(all, e.Ref())
	}
	return all
}

// holdingOf returns the rows that an entry's file says it uses.
func holdingOf(t testing.TB, s *Store, e *Entry) catalogue.Holding {
	t.Helper()
	return must(catalogue.LoadMember(t.Context(), s.core.Backend, e.Ref())).Holding
}

// firstPack returns the file of the oldest pack that an entry uses.
func firstPack(t testing.TB, s *Store, e *Entry) string {
	t.Helper()
	return holdingOf(t, s, e).Extents[0].Pack.Name()
}

func load(t testing.TB, s *Store, name string) []byte {
	t.Helper()
	return must(s.core.Backend.Load(t.Context(), name, catalogue.MaxFile))
}

// beyondLast returns those of some sorted versions that GC removes to keep n.
func beyondLast(versions []Ref, n int) (old []Ref) {
	for i, v := range versions {
		if n > 0 && i+n < len(versions) && versions[i+n].Name == v.Name {
			old = append(old, v)
		}
	}
	return old
}

// appendLog adds a packet a version to name until it has n, and returns them all.
func appendLog(t testing.TB, s *Store, name string, n int) file {
	t.Helper()
	log := newFile(1000, n, 16)
	last, _ := s.Latest(t.Context(), name) // nil at first
	for last == nil || last.Version < uint64(n) {
		w, version := must(s.NewWriter(t.Context())), uint64(1)
		if last != nil {
			check(t, w.Inherit(last))
			version = last.Version + 1
		}
		check(t, log[version-1:version].put(w))
		next := log[:version].entry(name, version)
		check(t, w.CommitAfter(last, next))
		check(t, w.Close())
		last = next
	}
	return log
}

func newWriter(t testing.TB, s *Store) *Writer {
	t.Helper()
	w, err := s.NewWriter(t.Context())
	check(t, err)
	t.Cleanup(func() { check(t, w.Close()) })
	return w
}

// A file is packets, each with an alias that depends on its content.
type file [][]byte

func newFile(seed, packets, size int) file {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], uint64(seed))
	random := rand.NewChaCha8(key)
	f := make(file, packets)
	for i := range f {
		f[i] = make([]byte, size)
		_, _ = random.Read(f[i])
	}
	return f
}

func hashOf(packet []byte) flic.Hash { return sha256.Sum256(packet) }
func aliasOf(packet []byte) flic.Hash {
	return sha256.Sum256(fmt.Appendf(nil, "alias %x", hashOf(packet)))
}

func (f file) put(w *Writer) error {
	for _, p := range f {
		if err := w.Put(hashOf(p), p, aliasOf(p)); err != nil {
			return err
		}
	}
	return nil
}

func (f file) entry(name string, version uint64) *Entry {
	return &Entry{Name: name, Version: version, Root: hashOf(f[len(f)-1]), Size: int64(len(f)), Created: time.Unix(1e9, 0).UTC()}
}

func (f file) tryPublish(ctx context.Context, s *Store, name string, version uint64) (*Entry, error) {
	w, err := s.NewWriter(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { _ = w.Close() }()
	if err := f.put(w); err != nil {
		return nil, err
	}
	e := f.entry(name, version)
	return e, w.Commit(e)
}

func (f file) publish(t testing.TB, s *Store, name string, version uint64) *Entry {
	t.Helper()
	e, err := f.tryPublish(t.Context(), s, name, version)
	check(t, err)
	return e
}

// tryRead checks that s serves every packet by hash and by alias.
func (f file) tryRead(ctx context.Context, s *Store) error {
	c := s.NewCursor()
	defer c.Close()
	for i, want := range f {
		for _, key := range []flic.Hash{hashOf(want), aliasOf(want)} {
			if got, err := c.Get(ctx, key); err != nil || !bytes.Equal(got, want) {
				return fmt.Errorf("packet %d: got %d other bytes and the error %w", i, len(got), err)
			}
		}
		if i%50 == 49 {
			c.Release()
		}
	}
	return nil
}

func (f file) read(t testing.TB, s *Store) {
	t.Helper()
	check(t, f.tryRead(t.Context(), s))
}

func get(t testing.TB, s *Store, key flic.Hash) []byte {
	t.Helper()
	c := s.NewCursor()
	defer c.Close()
	packet, err := c.Get(t.Context(), key)
	check(t, err)
	return bytes.Clone(packet)
}

func verifyPasses(t testing.TB, s *Store) VerifyReport {
	t.Helper()
	report, err := s.Verify(t.Context(), VerifyOptions{})
	check(t, err)
	if len(report.Problems) > 0 {
		t.Fatalf("Verify found %+v", report.Problems)
	}
	return report
}

func listFiles(t testing.TB, s *Store, dir string) (files []backend.Info, size int64) {
	t.Helper()
	for file, err := range s.core.Backend.List(t.Context(), dir) {
		check(t, err)
		files, size = append(files, file), size+file.Size
	}
	return files, size
}

func overwrite(t testing.TB, s *Store, name string, data []byte) {
	t.Helper()
	check(t, backend.Save(t.Context(), s.core.Backend, name, backend.Replace, data))
}

// flip flips a bit of a file, counting from the end if bit is negative.
func flip(t testing.TB, s *Store, name string, bit int) {
	t.Helper()
	data := load(t, s, name)
	bit = (bit + 8*len(data)) % (8 * len(data))
	data[bit/8] ^= 1 << (bit % 8)
	overwrite(t, s, name, data)
}

// catchUp waits until reader has noticed what writer did: not at all, unless
// the store is remote.
func catchUp(t testing.TB, reader, writer *Store) {
	t.Helper()
	_, local := reader.core.Backend.(*backend.Dir)
	want := must(writer.Generation(t.Context()))
	for deadline := time.Now().Add(20 * time.Second); must(reader.Generation(t.Context())) != want; time.Sleep(20 * time.Millisecond) {
		if local || time.Now().After(deadline) {
			t.Fatal("the change went unnoticed")
		}
	}
}

// pause lets others have the store's lock, which is not fair.
func pause(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-time.After(rand.N(50 * time.Millisecond)):
	}
}
