package library

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

func TestMain(m *testing.M) {
	// The same cases each time, unless the command line says otherwise.
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.nofailfile", "true")
	goleak.VerifyTestMain(m)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	schemes = []string{"ndn:", "ccnx:"}
	namings = []string{"hash", "prefix", "segmented"}

	// Both wires take P-384 keys, which are quick to make.
	signingKey = must(keys.Generate(keys.P384))
	rsaKey     = sync.OnceValue(func() *keys.PrivateKey { return must(keys.Generate(keys.RSA)) })
)

// tb is what testing.T and rapid.T share.
type tb interface {
	Helper()
	Fatalf(format string, args ...any)
	Cleanup(func())
}

func check(t tb, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// wantError checks the kind of an error, and what its message says.
func wantError(t tb, err, kind error, words ...string) {
	t.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) {
		t.Fatalf("got error %v, want %v", err, kind)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Fatalf("error %q does not say %q", err, word)
		}
	}
}

func same(t tb, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Fatalf("got %d bytes that are not the %d wanted", len(got), len(want))
	}
}

func random(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func writeFile(t *testing.T, data []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, data, 0o600))
	return path
}

// A site is a store that is being served.
type site struct {
	*producer.Store
	dir, via string
	listener *producer.Listener
}

func newSite(t *testing.T) *site { return openSite(t, t.TempDir()) }

func openSite(t *testing.T, dir string) *site {
	opened, err := producer.Open(t.Context(), dir, producer.StoreOptions{})
	check(t, err)
	listener, err := opened.Listen(t.Context(), "udp://127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { check(t, errors.Join(listener.Close(), opened.Close())) })
	return &site{opened, dir, listener.URI(), listener}
}

// eachWire runs a test on a new site, with a name of each wire.
func eachWire(t *testing.T, test func(t *testing.T, s *site, name string)) {
	for _, scheme := range schemes {
		t.Run(strings.TrimSuffix(scheme, ":"), func(t *testing.T) {
			t.Parallel()
			test(t, newSite(t), scheme+"/test/file")
		})
	}
}

func (s *site) tryPublish(name string, data []byte, o producer.Options) (*producer.Publication, error) {
	if o.Key == nil && !o.CRC32C {
		o.Key = signingKey
	}
	return s.Publish(context.Background(), name, bytes.NewReader(data), o)
}

func (s *site) publish(t tb, name string, data []byte, o producer.Options) *producer.Publication {
	t.Helper()
	p, err := s.tryPublish(name, data, o)
	check(t, err)
	return p
}

// options fills in the site as the source, and the usual key as what is trusted.
func (s *site) options(o consumer.Options) consumer.Options {
	if o.Via == nil {
		o.Via = []string{s.via}
	}
	if o.Trust == nil && o.RootHash.IsZero() && !o.Insecure {
		o.Trust = trusting(signingKey)
	}
	if o.Timeout == 0 {
		o.Timeout = time.Minute
	}
	return o
}

func trusting(key *keys.PrivateKey) []keys.Anchor { return []keys.Anchor{keys.TrustKey(key.Public())} }

func (s *site) open(t tb, name string, o consumer.Options) *consumer.Object {
	t.Helper()
	object, err := consumer.Open(context.Background(), name, s.options(o))
	check(t, err)
	t.Cleanup(func() { _ = object.Close() })
	return object
}

func (s *site) tryFetch(name string, o consumer.Options) ([]byte, error) {
	object, err := consumer.Open(context.Background(), name, s.options(o))
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	_, err = object.WriteTo(&out)
	return out.Bytes(), errors.Join(err, object.Close())
}

// holds checks that fetching name gives want.
func (s *site) holds(t tb, name string, want []byte, o consumer.Options) {
	t.Helper()
	got, err := s.tryFetch(name, o)
	check(t, err)
	same(t, got, want)
}

// export returns the packets of name by their file names.
func (s *site) export(t *testing.T, name string) (dir string, packets map[string][]byte) {
	t.Helper()
	dir, packets = t.TempDir(), make(map[string][]byte)
	_, err := s.Export(t.Context(), name, dir, nil, nil)
	check(t, err)
	for _, file := range must(os.ReadDir(dir)) {
		packets[file.Name()] = must(os.ReadFile(filepath.Join(dir, file.Name())))
	}
	return dir, packets
}

// needed returns the number of packets that an object has received and not asked
// for twice, which a busy machine would otherwise inflate.
func needed(o *consumer.Object) int64 {
	stats := o.Stats()
	return stats.PacketsReceived - stats.Retransmissions
}

// neededBytes is needed for bytes, given the size of a packet.
func neededBytes(o *consumer.Object, packetSize int64) int64 {
	stats := o.Stats()
	return stats.BytesReceived - stats.Retransmissions*packetSize
}

// raw opens the site's store as the commands that keep it do.
func (s *site) raw(t *testing.T) *store.Store {
	raw, err := store.Open(t.Context(), s.dir, store.Options{})
	check(t, err)
	t.Cleanup(func() { check(t, raw.Close()) })
	return raw
}

func (s *site) collectGarbage(t *testing.T) { must(s.GC(t.Context(), store.GCOptions{})) }
