// Package site runs a store and its listener for the tests of whatever fetches.
package site

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// Key is what every Site signs with by default. Both wires take P-384 keys, which
// are quick to make.
var Key = sync.OnceValue(func() *keys.PrivateKey { return Must(keys.Generate(keys.P384)) })

// A Site is a store that is served on loopback until its test ends.
type Site struct {
	*producer.Store
	Via string
	t   testing.TB
}

// New returns an empty Site.
func New(t testing.TB) *Site {
	t.Helper()
	store, err := producer.Open(t.Context(), t.TempDir(), producer.StoreOptions{})
	Check(t, err)
	listener, err := store.Listen(t.Context(), "udp://127.0.0.1:0")
	Check(t, err)
	t.Cleanup(func() { Check(t, errors.Join(listener.Close(), store.Close())) })
	return &Site{store, listener.URI(), t}
}

// EachWire runs a test on a new Site, with a name of each wire.
func EachWire(t *testing.T, test func(t *testing.T, s *Site, name string)) {
	for _, scheme := range []string{"ndn", "ccnx"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			test(t, New(t), scheme+":/test/file")
		})
	}
}

// Put publishes data, which must succeed.
func (s *Site) Put(name string, data []byte, o producer.Options) *producer.Publication {
	s.t.Helper()
	if o.Key == nil && !o.CRC32C {
		o.Key = Key()
	}
	p, err := s.Publish(s.t.Context(), name, bytes.NewReader(data), o)
	Check(s.t, err)
	return p
}

// Options fills in the Site as the source, and Key as what is trusted.
func (s *Site) Options(o consumer.Options) consumer.Options {
	if o.Via == nil {
		o.Via = []string{s.Via}
	}
	if o.Trust == nil && o.RootHash.IsZero() && !o.Insecure {
		o.Trust = []keys.Anchor{keys.TrustKey(Key().Public())}
	}
	if o.Timeout == 0 {
		o.Timeout = time.Minute // for a busy machine
	}
	return o
}

// Open opens a name until the test ends, which must succeed.
func (s *Site) Open(name string, o consumer.Options) *consumer.Object {
	s.t.Helper()
	object, err := consumer.Open(s.t.Context(), name, s.Options(o))
	Check(s.t, err)
	s.t.Cleanup(func() { _ = object.Close() })
	return object
}

// Fetch returns the whole of a name, and the warnings on the way, one a line.
func (s *Site) Fetch(name string, o consumer.Options) (data []byte, warnings string, err error) {
	o.Warn = func(err error) { warnings += err.Error() + "\n" }
	object, err := consumer.Open(s.t.Context(), name, s.Options(o))
	if err != nil {
		return nil, warnings, err
	}
	var out bytes.Buffer
	_, err = object.WriteTo(&out)
	err = errors.Join(err, object.Close())
	return out.Bytes(), warnings, err
}

// Random returns bytes that depend only on seed.
func Random(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

// Must is for set-up that has no reason to fail.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Check ends the test if there is an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// WantError checks the kind of an error, if kind is not nil, and what it says.
func WantError(t testing.TB, err, kind error, words ...string) {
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

// Same checks that two files are equal.
func Same(t testing.TB, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Fatalf("got %d bytes (%.20q) that are not the %d wanted (%.20q)", len(got), got, len(want), want)
	}
}
