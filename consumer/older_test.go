package consumer_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// withdrawn publishes twice, has a reader accept the second, and removes that. It
// returns the first.
func withdrawn(t *testing.T, s *site.Site, name string, first, second producer.Options, reader consumer.Options) *producer.Publication {
	old := s.Put(name, []byte("old"), first)
	newest := s.Put(name, []byte("new"), second)
	if got, warnings, err := s.Fetch(name, reader); string(got) != "new" || warnings != "" {
		t.Fatalf("got %q, %q, %v", got, warnings, err)
	}
	site.Check(t, s.RemoveVersion(t.Context(), name, newest.Version))
	return old
}

func TestOlderRoot(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		state := t.TempDir()
		old := withdrawn(t, s, name, producer.Options{}, producer.Options{}, consumer.Options{StateDir: state})
		for _, c := range []struct {
			name   string
			o      consumer.Options
			warned bool
		}{
			{name, consumer.Options{StateDir: state, Older: consumer.WarnOlder}, true},
			{name, consumer.Options{StateDir: state, Older: consumer.AllowOlder}, false},
			{name, consumer.Options{StateDir: state, Older: consumer.RefuseOlder, RootHash: old.RootHash}, false},
			{name, consumer.Options{StateDir: t.TempDir(), Older: consumer.RefuseOlder}, false},
			{old.RootName, consumer.Options{StateDir: state, Older: consumer.WarnOlder}, old.RootName == name},
		} {
			if got, warnings, err := s.Fetch(c.name, c.o); string(got) != "old" || strings.Contains(warnings, "is older") != c.warned {
				t.Errorf("%s with %+v: got %q, %q, %v", c.name, c.o, got, warnings, err)
			}
		}

		// None of that has taken the memory back, and a key's id is the same anchor.
		refuse := consumer.Options{StateDir: state, Trust: []keys.Anchor{keys.TrustID(old.KeyID)}}
		_, _, err := s.Fetch(name, refuse)
		site.WantError(t, err, flic.ErrVerify, name, "is older", state)

		s.Put(name, []byte("newer"), producer.Options{})
		if got, warnings, err := s.Fetch(name, refuse); string(got) != "newer" || warnings != "" {
			t.Errorf("got %q, %q, %v", got, warnings, err)
		}
	})
}

func TestZeroOptionsRefuseAnOlderRoot(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		// The key is new, since the state folder is the process's.
		key := site.Must(keys.Generate(keys.P384))
		o := consumer.Options{Via: []string{s.Via}, Trust: []keys.Anchor{keys.TrustKey(key.Public())}}
		s.Put(name, []byte("old"), producer.Options{Key: key})
		newest := s.Put(name, []byte("new"), producer.Options{Key: key})
		site.Check(t, site.Must(consumer.Open(t.Context(), name, o)).Close())
		site.Check(t, s.RemoveVersion(t.Context(), name, newest.Version))
		_, err := consumer.Open(t.Context(), name, o)
		site.WantError(t, err, flic.ErrVerify, "is older")
	})
}

func TestMemoryStandsInForAStateDir(t *testing.T) {
	s, reader := site.New(t), consumer.Options{StateDir: noStateDir(t), Memory: new(consumer.Memory)}
	s.Put("/a", []byte("old"), producer.Options{})
	newest := s.Put("/a", []byte("new"), producer.Options{})
	for _, first := range []bool{true, false} {
		if _, warnings, err := s.Fetch("/a", reader); err != nil || (warnings != "") != first {
			t.Errorf("got %q, %v; want one warning for a version", warnings, err)
		}
	}
	site.Check(t, s.RemoveVersion(t.Context(), "/a", newest.Version))
	_, _, err := s.Fetch("/a", reader)
	site.WantError(t, err, flic.ErrVerify, "is older")
}

func TestRootIsRememberedBesideTheOutput(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		for kind, isFolder := range map[string]bool{"/file": false, "/folder": true} {
			name, dir, homeless := name+kind, t.TempDir(), consumer.Options{StateDir: noStateDir(t)}
			out, beside := filepath.Join(dir, "out"), filepath.Join(dir, ".out.flic")
			file := out
			publish := func(text string) *producer.Publication { return s.Put(name, []byte(text), producer.Options{}) }
			deliver := func(o consumer.Options) error {
				_, err := s.Open(name, o).Save(out, consumer.SaveOptions{})
				return err
			}
			if isFolder {
				file = filepath.Join(out, "f")
				publish = func(text string) *producer.Publication {
					return putTree(t, s, name, archivetest.Tree{"f": archivetest.File(text)}, producer.Options{})
				}
				deliver = func(o consumer.Options) error {
					_, err := s.Open(name, o).Unpack(out, consumer.UnpackOptions{})
					return err
				}
			}

			publish("old")
			site.Check(t, deliver(homeless))
			newest := publish("new")
			site.Check(t, deliver(homeless))
			site.Check(t, s.RemoveVersion(t.Context(), name, newest.Version))
			site.WantError(t, deliver(homeless), flic.ErrVerify, "is older", ".out.flic")
			site.WantError(t, deliver(consumer.Options{StateDir: t.TempDir()}), flic.ErrVerify, "is older")

			// Where nothing can be remembered either, only a first fetch works.
			site.Check(t, os.RemoveAll(beside))
			site.Check(t, os.WriteFile(beside, nil, 0o600))
			site.WantError(t, deliver(homeless), flic.ErrInvalid, "cannot tell")
			wantFile(t, file, "new")
			site.Check(t, deliver(consumer.Options{StateDir: homeless.StateDir, Older: consumer.AllowOlder}))
			wantFile(t, file, "old")
			site.Check(t, os.RemoveAll(out))
			site.Check(t, deliver(homeless))
		}
	})
}

func TestOlderRootOfARetiredKey(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		successor := site.Must(keys.Generate(keys.P384))
		reader := consumer.Options{
			StateDir: t.TempDir(), Older: consumer.RefuseOlder,
			Trust: []keys.Anchor{keys.TrustKey(site.Key().Public()), keys.TrustKey(successor.Public())},
		}
		withdrawn(t, s, name, producer.Options{}, producer.Options{Key: successor}, reader)
		_, _, err := s.Fetch(name, reader)
		site.WantError(t, err, flic.ErrVerify, "is older")

		// One who has never trusted the other key is not bound by what it signed.
		reader.Trust = reader.Trust[:1]
		_, _, err = s.Fetch(name, reader)
		site.Check(t, err)
	})
}

func TestOlderRootUnderOneCertificate(t *testing.T) {
	s, until := site.New(t), time.Now().Add(time.Hour)
	anchor := site.Must(keys.SelfSign(site.Key(), "/test", until))
	certified := func() producer.Options {
		key := site.Must(keys.Generate(keys.Ed25519))
		return producer.Options{Key: key, Certificates: []*keys.Certificate{site.Must(anchor.Issue(site.Key(), key.Public(), "/test/file", until))}}
	}
	reader := consumer.Options{StateDir: t.TempDir(), Older: consumer.RefuseOlder, Trust: []keys.Anchor{keys.TrustCertificate(anchor)}}
	withdrawn(t, s, "/test/file", certified(), certified(), reader)
	_, _, err := s.Fetch("/test/file", reader)
	site.WantError(t, err, flic.ErrVerify, "is older")
}

func TestOlderSegments(t *testing.T) {
	s, plain := site.New(t), producer.Options{NoManifest: true}
	reader := consumer.Options{NoManifest: true, StateDir: t.TempDir(), Older: consumer.RefuseOlder}
	old := withdrawn(t, s, "/a", plain, plain, reader)
	_, _, err := s.Fetch("/a", reader)
	site.WantError(t, err, flic.ErrVerify, "is older")
	_, _, err = s.Fetch(old.RootName, reader)
	site.Check(t, err)
}

func TestUnusableStateDir(t *testing.T) {
	s, state := site.New(t), noStateDir(t)
	s.Put("/a", []byte("data"), producer.Options{})
	for older, want := range map[consumer.Older]string{"": "cannot remember", consumer.WarnOlder: "cannot remember", consumer.AllowOlder: ""} {
		got, warnings, err := s.Fetch("/a", consumer.Options{StateDir: state, Older: older})
		if string(got) != "data" || !strings.HasPrefix(warnings, want) || want == "" && warnings != "" {
			t.Errorf("under %q: got %q, %q, %v", older, got, warnings, err)
		}
	}
	_, _, err := s.Fetch("/a", consumer.Options{StateDir: state, Older: consumer.RefuseOlder})
	site.WantError(t, err, flic.ErrInvalid, "cannot tell", state)
}

func TestRefusingNeedsASigner(t *testing.T) {
	for _, o := range []consumer.Options{
		{Older: consumer.WarnOlder, Insecure: true},
		{Older: consumer.RefuseOlder, Insecure: true, StateDir: t.TempDir()},
		{Older: "never", Insecure: true},
		{MaxAge: -1, Insecure: true},
	} {
		_, err := consumer.Open(t.Context(), "/a", o)
		site.WantError(t, err, flic.ErrInvalid)
	}
}

func TestMaxAge(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		for name, plain := range map[string]bool{name: false, name + "/plain": true} {
			s.Put(name, []byte("data"), producer.Options{NoManifest: plain})
			_, _, err := s.Fetch(name, consumer.Options{NoManifest: plain, MaxAge: time.Hour})
			site.Check(t, err)
			_, _, err = s.Fetch(name, consumer.Options{NoManifest: plain, MaxAge: time.Nanosecond})
			site.WantError(t, err, flic.ErrVerify, "too old")
		}
	})
}
