package producer_test

import (
	"bytes"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/producer"
)

func TestSecretStopsEveryWayOfPublishing(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		content := append(random(1, 300_000), otherKey.MarshalPEM()...)
		dir := archivetest.Tree{"a": archivetest.File("first"), "bundle": archivetest.File(string(content))}.Write(t)
		path := filepath.Join(dir, "bundle")
		stream := func(o producer.Options, r io.Reader) error {
			_, err := s.Publish(t.Context(), name+"/stream", r, o)
			return err
		}
		share := func(o producer.Options, path string) error {
			shared, err := producer.Share(t.Context(), path, producer.ShareOptions{Listen: "quic://127.0.0.1:0", AllowSecrets: o.AllowSecrets})
			if err != nil {
				return err
			}
			return shared.Close()
		}
		ways := map[string]func(producer.Options) error{
			"snapshot":      func(o producer.Options) error { _, err := s.PublishSnapshot(t.Context(), name, dir, o); return err },
			"file by file":  func(o producer.Options) error { return s.PublishDir(t.Context(), name+"/files", dir, o, nil) },
			"bytes":         func(o producer.Options) error { return stream(o, bytes.NewReader(content)) },
			"pipe":          func(o producer.Options) error { return stream(o, io.MultiReader(bytes.NewReader(content))) },
			"shared folder": func(o producer.Options) error { return share(o, dir) },
			"shared file":   func(o producer.Options) error { return share(o, path) },
			"file": func(o producer.Options) error {
				f := must(os.Open(path))
				defer f.Close() //nolint:errcheck
				return stream(o, f)
			},
		}
		for way, publish := range ways {
			t.Run(way, func(t *testing.T) {
				wantError(t, publish(producer.Options{Key: signingKey}), flic.ErrInvalid, "holds a private key")
			})
		}
		for p, err := range s.List(t.Context()) {
			t.Errorf("%+v was published: %v", p, err)
		}
		check(t, filepath.WalkDir(s.dir, func(path string, _ fs.DirEntry, err error) error {
			if stored, _ := os.ReadFile(path); bytes.Contains(stored, content[100:116]) {
				t.Errorf("%s holds a part of what was refused", path)
			}
			return err
		}))

		for way, publish := range ways {
			if err := publish(producer.Options{Key: signingKey, AllowSecrets: true}); err != nil {
				t.Errorf("%s, with secrets allowed: %v", way, err)
			}
		}
		err := stream(producer.Options{Key: signingKey, AllowSecrets: true}, bytes.NewReader(signingKey.MarshalPEM()))
		wantError(t, err, flic.ErrInvalid, "holds the signing key")
	})
}
