package producer

import (
	"bytes"
	"errors"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/keys"
)

// A publisher can sign any stream and call it a snapshot. Only this package can
// make one that does.
func TestHostileSnapshotChangesNothing(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the trees have links")
	}
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	key, err := keys.Generate(keys.Ed25519)
	check(err)
	s, err := Open(t.Context(), t.TempDir(), StoreOptions{})
	check(err)
	listener, err := s.Listen(t.Context(), "udp://127.0.0.1:0")
	check(err)
	defer func() { check(errors.Join(listener.Close(), s.Close())) }()

	before := archivetest.Tree{"copy": archivetest.Dir(), "copy/a": archivetest.File("mine"), "outside": archivetest.Dir()}
	top := before.Write(t)
	file := func(path string) archive.Entry { return archive.Entry{Path: path, Kind: archive.File} }
	link := archive.Entry{Path: "b", Kind: archive.Link, Target: filepath.Join(top, "outside")}
	for what, entries := range map[string][]archive.Entry{
		"upwards":         {file("a"), file("../outside/f")},
		"absolute":        {file("a"), file(filepath.Join(top, "outside/f"))},
		"below a link":    {file("a"), link, file("b/f")},
		"link and folder": {file("a"), link, {Path: "b", Kind: archive.Dir}, file("b/f")},
		"false listing":   {file("a"), file("b")},
	} {
		var stream []byte
		for _, e := range entries {
			stream = e.AppendHeader(stream)
		}
		stream = append(stream, archivetest.Tree{}.Stream(t)...)
		c := s.newCall(t.Context(), Options{Key: key, Compression: Uncompressed})
		r, err := c.newRequest(t.Context(), snapshotJob, "/hostile")
		check(err)
		plan, err := c.plan(r)
		check(err)
		in, err := c.NewInput(t.Context(), bytes.NewReader(stream), c.rules().Guard)
		check(err)
		p, err := published(c.Stream(t.Context(), plan, in))
		check(err)

		object, err := consumer.Open(t.Context(), p.Name, consumer.Options{Via: []string{listener.URI()}, RootHash: p.RootHash, Timeout: time.Minute})
		check(err)
		for _, dest := range []string{"copy", "new"} {
			if _, err := object.Unpack(filepath.Join(top, dest), consumer.UnpackOptions{Delete: true}); !errors.Is(err, flic.ErrVerify) {
				t.Errorf("%s, to %s: got %v", what, dest, err)
			}
			before.Check(t, top)
		}
		check(object.Close())
	}
}
