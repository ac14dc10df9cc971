package producer_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	// Both wires take P-384 keys, which are quick to make.
	signingKey, otherKey = must(keys.Generate(keys.P384)), must(keys.Generate(keys.P384))
	rsaKey, otherRSAKey  = lazyRSAKey(), lazyRSAKey()
)

func lazyRSAKey() func() *keys.PrivateKey {
	return sync.OnceValue(func() *keys.PrivateKey { return must(keys.Generate(keys.RSA)) })
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wantError checks the kind of an error, unless that is nil, and its words.
func wantError(t *testing.T, err, kind error, words string) {
	t.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) || !strings.Contains(err.Error(), words) {
		t.Fatalf("got %v, want %v that says %q", err, kind, words)
	}
}

func random(seed byte, size int) []byte {
	return must(io.ReadAll(io.LimitReader(rand.NewChaCha8([32]byte{seed}), int64(size))))
}

// A site is a store that is being served.
type site struct {
	*producer.Store
	dir      string
	listener *producer.Server
	// said holds the notices of the last publication.
	said string
}

func newSite(t *testing.T) *site { return openSite(t, t.TempDir()) }

func openSite(t *testing.T, dir string) *site {
	s := &site{dir: dir}
	s.Store = must(producer.Open(t.Context(), s.dir, producer.StoreOptions{}))
	s.listener = must(s.Listen(t.Context(), "udp://127.0.0.1:0"))
	t.Cleanup(func() { check(t, errors.Join(s.listener.Close(), s.Close())) })
	return s
}

// eachWire runs a test on a new site, with a name of each wire.
func eachWire(t *testing.T, test func(t *testing.T, s *site, name string)) {
	for _, scheme := range []string{"ndn", "ccnx"} {
		t.Run(scheme, func(t *testing.T) { test(t, newSite(t), scheme+":/test/file") })
	}
}

func (s *site) hear(message string) { s.said += message + "\n" }

// tryPublish has signingKey as its default.
func (s *site) tryPublish(name string, data []byte, o producer.Options) (*producer.Publication, error) {
	s.said, o.Notice, o.DefaultKey = "", s.hear, cmp.Or(o.DefaultKey, signingKey)
	return s.Publish(context.Background(), name, bytes.NewReader(data), o)
}

func (s *site) publish(t *testing.T, name string, data []byte, o producer.Options) *producer.Publication {
	t.Helper()
	p, err := s.tryPublish(name, data, o)
	check(t, err)
	return p
}

func trusting(signers ...*keys.PrivateKey) (o consumer.Options) {
	for _, key := range signers {
		o.Trust = append(o.Trust, keys.TrustKey(key.Public()))
	}
	return o
}

// options adds the site as a source, and trusts signingKey unless told otherwise.
func (s *site) options(o consumer.Options) consumer.Options {
	o.Via, o.Timeout = append(slices.Clip(o.Via), s.listener.URI()), time.Minute
	if o.Trust == nil && o.RootHash.IsZero() && !o.Insecure {
		o.Trust = trusting(signingKey).Trust
	}
	o.Older = consumer.AllowOlder // the tests share names and a key, and must leave the user's state alone
	return o
}

func (s *site) tryFetch(name string, o consumer.Options) ([]byte, error) {
	var got bytes.Buffer
	object, err := consumer.Open(context.Background(), name, s.options(o))
	if err == nil {
		_, err = object.WriteTo(&got)
		err = errors.Join(err, object.Close())
	}
	return got.Bytes(), err
}

// holds checks that fetching name gives want.
func (s *site) holds(t *testing.T, name string, want []byte, o consumer.Options) {
	t.Helper()
	if got, err := s.tryFetch(name, o); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("%s: got %.20q and %v, want %.20q", name, got, err, want)
	}
}

// export returns the packets of name by their file names.
func (s *site) export(t *testing.T, name string) (dir string, packets map[string][]byte) {
	dir, packets = t.TempDir(), make(map[string][]byte)
	must(s.Export(t.Context(), name, dir, nil, nil))
	for _, path := range must(filepath.Glob(filepath.Join(dir, "[^.]*"))) {
		packets[filepath.Base(path)] = must(os.ReadFile(path))
	}
	return dir, packets
}

// report returns a line of what Inspect says about name.
func (s *site) report(name, field string, o producer.InspectOptions) string {
	var text strings.Builder
	if err := s.Inspect(context.Background(), name, &text, o); err != nil {
		return err.Error()
	}
	return regexp.MustCompile("(?m)^" + field + " .*").FindString(text.String())
}
