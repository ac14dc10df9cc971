package consumer_test

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

func TestAFileIsComparedWithoutWriting(t *testing.T) {
	s := site.New(t)
	s.Put("/plain", []byte("right"), producer.Options{})
	s.Put("/compressed", []byte("right"), producer.Options{Compression: producer.Zstd})
	s.Put("/range", []byte("a right one"), producer.Options{})
	putTree(t, s, "/entry", archivetest.Tree{"a": archivetest.File("other"), "b": archivetest.File("right")}, producer.Options{})

	for _, name := range []string{"/plain", "/compressed", "/range", "/entry"} {
		preview := func(object *consumer.Object) func(string, consumer.UnpackOptions) (consumer.Unpacked, error) {
			return func(dest string, uo consumer.UnpackOptions) (consumer.Unpacked, error) {
				so := consumer.SaveOptions{Review: uo.Review}
				switch name {
				case "/entry":
					uo.Path = "b"
					return object.Preview(dest, uo)
				case "/range":
					so.Range = &consumer.Range{From: 2, To: 7}
				}
				return object.PreviewSave(dest, so)
			}
		}
		dir, state := t.TempDir(), t.TempDir()
		path := filepath.Join(dir, "copy")
		for _, c := range []struct {
			contents string
			want     []string
		}{
			{"", []string{"added " + path}},
			{"right", nil},
			{"righT", []string{"changed " + path}},
			{"righ", []string{"changed " + path}},
			{"rightly", []string{"changed " + path}},
		} {
			if c.contents != "" {
				site.Check(t, os.WriteFile(path, []byte(c.contents), 0o600))
			}
			before := timesBelow(t, dir, state)
			object := s.Open(name, consumer.Options{StateDir: state, ReadOnly: true})
			wantChanges(t, changesOf(t, preview(object), path, consumer.UnpackOptions{}), c.want...)
			_, err := object.Save(path, consumer.SaveOptions{})
			site.WantError(t, err, flic.ErrInvalid)
			if !maps.Equal(before, timesBelow(t, dir, state)) {
				t.Errorf("%s: something was written", name)
			}
		}
	}
}

func TestOnlyAPreviewRefusesAFileThatIsInTheWay(t *testing.T) {
	s, dir := site.New(t), archivetest.Tree{"file": archivetest.File("mine")}.Write(t)
	s.Put("/file", []byte("ours"), producer.Options{})
	object := s.Open("/file", consumer.Options{ReadOnly: true})
	_, err := object.PreviewSave(dir, consumer.SaveOptions{})
	site.WantError(t, err, fs.ErrExist)
	found, err := object.CheckSave(dir, consumer.SaveOptions{})
	if err != nil || found.Changed != 1 {
		t.Errorf("%+v: %v", found, err)
	}
}
