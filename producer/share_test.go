package producer_test

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/link"
	"github.com/flic-icn/flic/producer"
)

func shareFile(t *testing.T, content []byte) *producer.Shared {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := producer.Share(t.Context(), path, producer.ShareOptions{Listen: "quic://127.0.0.1:0"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	return s
}

func TestShareAnswersNobodyWhoLacksTheSecret(t *testing.T) {
	s, twin := shareFile(t, []byte("private")), shareFile(t, []byte("private"))
	l, err := link.Parse(s.Link())
	if err != nil {
		t.Fatal(err)
	}
	f, err := face.Dial(t.Context(), l.Via(), face.DialOptions{}) // the pin is no secret
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = f.Close() }()
	ask := func(uri string, digest icn.Digest) (answered bool) {
		name, _ := icn.NDN.ParseName(uri)
		if err := f.Send([]face.Packet{{Bytes: icn.NDN.AppendInterest(nil, &icn.Interest{Name: name, Digest: digest, CanBePrefix: true})}}); err != nil {
			t.Fatal(err)
		}
		batch, err := f.Receive()
		return err != nil || batch[0].Refused == 0
	}
	for _, uri := range []string{"/file", "/32=flic", "/32=metadata", "/KEY", l.Name()[:len("ndn:/")+31], twin.Publication.Name} {
		if ask(uri, icn.Digest{}) || ask(uri, icn.DigestOf(twin.Publication.RootHash)) {
			t.Errorf("%s is answered", uri)
		}
	}
	if !ask(l.Name(), icn.Digest{}) {
		t.Error("the secret name is not answered")
	}
}

func TestLinkReplacesNothingEvenAtTheLastMoment(t *testing.T) {
	content := bytes.Repeat([]byte("shared"), 10_000)
	object, err := consumer.Open(t.Context(), shareFile(t, content).Link(), consumer.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = object.Close() }()
	path := filepath.Join(t.TempDir(), "out")
	write := func(path, text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write(path+".flicpart", "mine")
	if _, err := object.Save(path, consumer.SaveOptions{NoReplace: true}); !errors.Is(err, fs.ErrExist) {
		t.Errorf("over a file that only looks unfinished: %v", err)
	}

	write(path+".flicpart.lock", "") // so it resumes, and says so once it has begun
	_, err = object.Save(path, consumer.SaveOptions{NoReplace: true, Notice: func(message string) {
		if strings.HasPrefix(message, "resuming") {
			write(path, "mine")
		}
	}})
	if got, _ := os.ReadFile(path); !errors.Is(err, fs.ErrExist) || string(got) != "mine" {
		t.Errorf("over a file that came meanwhile: %.20q, %v", got, err)
	}

	_ = os.Remove(path)
	_, err = object.Save(path, consumer.SaveOptions{NoReplace: true})
	if got, _ := os.ReadFile(path); err != nil || !bytes.Equal(got, content) {
		t.Errorf("once that is gone: %d bytes, %v", len(got), err)
	}
	// The root is asked for by name and by hash, and so comes twice.
	if source := object.Stats().Sources[0]; source.Corrupt != 0 {
		t.Errorf("an honest source is blamed: %+v", source)
	}
}
