// Package site runs a store and its listener for the tests of whatever fetches.
package site

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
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

// RSAKey is for the dialects that take no other kind.
var RSAKey = sync.OnceValue(func() *keys.PrivateKey { return Must(keys.Generate(keys.RSA)) })

// A Site is a store that is served on loopback until its test ends.
type Site struct {
	*producer.Store
	// Dir is the store's folder, and Via the URI at which it is served.
	Dir, Via string

	t       T
	tempDir func() string
}

// New returns an empty Site.
func New(t testing.TB) *Site {
	t.Helper()
	return Serve(t, t.TempDir())
}

// Serve returns a Site of the store in dir.
func Serve(t testing.TB, dir string) *Site {
	t.Helper()
	store, err := producer.Open(t.Context(), dir, producer.StoreOptions{})
	Check(t, err)
	listener, err := store.Listen(t.Context(), "udp://127.0.0.1:0")
	Check(t, err)
	t.Cleanup(func() { Check(t, errors.Join(listener.Close(), store.Close())) })
	return &Site{Store: store, Dir: dir, Via: listener.URI(), t: t, tempDir: t.TempDir}
}

// For returns the same Site for a subtest or a property, to which its failures go.
func (s *Site) For(t T) *Site {
	shared := *s
	shared.t = t
	return &shared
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
	p, err := s.TryPut(name, data, o)
	Check(s.t, err)
	return p
}

// TryPut publishes data, signed by Key unless o says otherwise.
func (s *Site) TryPut(name string, data []byte, o producer.Options) (*producer.Publication, error) {
	if o.Key == nil && !o.CRC32C {
		o.Key = Key()
	}
	return s.Publish(s.t.Context(), name, bytes.NewReader(data), o)
}

// Options fills in the Site as the source, Key as what is trusted, and a state
// folder that remembers nothing yet.
func (s *Site) Options(o consumer.Options) consumer.Options {
	if o.Via == nil {
		o.Via = []string{s.Via}
	}
	if o.Trust == nil && o.RootHash.IsZero() && !o.Insecure {
		o.Trust = []keys.Anchor{keys.TrustKey(Key().Public())}
	}
	if o.StateDir == "" {
		o.StateDir = s.tempDir()
	}
	if o.Timeout == 0 {
		o.Timeout = time.Minute // for a busy machine
	}
	return o
}

// MirrorOptions is Options for a mirror, which has no state folder.
func (s *Site) MirrorOptions(o consumer.Options) producer.MirrorOptions {
	o = s.Options(o)
	o.StateDir = ""
	return producer.MirrorOptions{Options: o}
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

// Holds checks that fetching name gives want.
func (s *Site) Holds(name string, want []byte, o consumer.Options) {
	s.t.Helper()
	got, _, err := s.Fetch(name, o)
	Check(s.t, err)
	Same(s.t, got, want)
}

// Save fetches name into path, and checks that it is want and alone in its folder.
// It returns the object, for its totals, and the notices.
func (s *Site) Save(name, path string, want []byte, o consumer.Options, seeds ...string) (*consumer.Object, string) {
	s.t.Helper()
	var notices strings.Builder
	object := s.Open(name, o)
	_, err := object.Save(path, consumer.SaveOptions{Seeds: seeds, Notice: func(m string) { notices.WriteString(m) }})
	Check(s.t, err)
	Same(s.t, Must(os.ReadFile(path)), want)
	if files := Must(os.ReadDir(filepath.Dir(path))); len(files) != 1 {
		s.t.Errorf("left %v", files)
	}
	return object, notices.String()
}

// Packets exports name to a new folder, and returns the packets by their file names.
func (s *Site) Packets(name string) (dir string, packets map[string][]byte) {
	s.t.Helper()
	dir, packets = s.tempDir(), make(map[string][]byte)
	_, err := s.Export(s.t.Context(), name, dir, nil, nil)
	Check(s.t, err)
	for _, file := range Must(os.ReadDir(dir)) {
		if file.Name()[0] != '.' { // which is the list of an encrypted collection
			packets[file.Name()] = Must(os.ReadFile(filepath.Join(dir, file.Name())))
		}
	}
	return dir, packets
}

// Needed returns the number of packets that an object has received and not asked
// for twice, which a busy machine would otherwise inflate.
func Needed(o *consumer.Object) int64 {
	stats := o.Stats()
	return stats.PacketsReceived - stats.Retransmissions
}

// NeededBytes is Needed for bytes, given the size of a packet.
func NeededBytes(o *consumer.Object, packetSize int64) int64 {
	stats := o.Stats()
	return stats.BytesReceived - stats.Retransmissions*packetSize
}
