package cli

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
)

func TestExitCode(t *testing.T) {
	for want, errs := range [][]error{
		0: {nil},
		1: {fs.ErrNotExist, errInterrupted},
		2: {flic.ErrInvalid, errors.Join(flic.ErrNotFound, flic.ErrInvalid)},
		3: {fmt.Errorf("wrapped: %w", flic.ErrNotFound)},
		4: {flic.ErrVerify, errors.Join(flic.ErrInvalid, flic.ErrVerify)},
		5: {flic.ErrDecrypt, errors.Join(flic.ErrVerify, flic.ErrDecrypt)},
	} {
		for _, err := range errs {
			if got := exitCode(err); got != want {
				t.Errorf("%v exits %d, want %d", err, got, want)
			}
		}
	}
}

// unstated is a file whose size must be measured.
type unstated int64

func (unstated) Size() int64 { return -1 }

func (u unstated) ReadAt(p []byte, offset int64) (int, error) {
	if offset >= int64(u) {
		return 0, io.EOF
	}
	return len(p), nil
}

func (u unstated) Measure() (int64, error) { return int64(u), nil }

type stated struct{ unstated }

func (s stated) Size() int64 { return int64(s.unstated) }

func TestRange(t *testing.T) {
	for _, c := range []struct {
		text           string
		file           Sized
		offset, length int64
	}{
		{"0-0", stated{100}, 0, 1},
		{"bytes=10-19", stated{100}, 10, 10},
		{"90-200", stated{100}, 90, 10},
		{"0-9223372036854775807", stated{100}, 0, 100},
		{"99-", stated{100}, 99, 1},
		{"-5", stated{100}, 95, 5},
		{"-500", stated{100}, 0, 100},
		{"0-", stated{0}, 0, 0},
		{"-5", stated{0}, 0, 0},
		{"10-19", unstated(100), 10, 10},
		{"10-", unstated(100), 10, span.End - 10},
		{"-5", unstated(100), 95, 5},
	} {
		r, err := ParseRange(c.text)
		got, err2 := r.Within(c.file)
		offset, length := got.From, got.Len()
		if offset != c.offset || length != c.length || err != nil || err2 != nil {
			t.Errorf("%s of %v: %d+%d, %v, %v; want %d+%d", c.text, c.file, offset, length, err, err2, c.offset, c.length)
		}
	}
	for _, text := range []string{"", "-", "5", "-0", "9-5", "1-2,4-5", "--5", "+1-2", "a-b", "1k-2k", "9223372036854775808-"} {
		if r, err := ParseRange(text); err == nil {
			t.Errorf("%q is read as %+v", text, r)
		}
	}
	if _, err := (RangeSpec{bytes: span.From(100)}).Within(stated{100}); !errors.Is(err, flic.ErrInvalid) {
		t.Errorf("a range past the end: %v", err)
	}
}

func FuzzRange(f *testing.F) {
	f.Add("1-2", uint32(10))
	f.Add("-7", uint32(3))
	f.Add("7-", uint32(3))
	f.Fuzz(func(t *testing.T, text string, size uint32) {
		r, _ := ParseRange(text)
		got, err := r.Within(stated{unstated(size)})
		if r.bytes.From > 0 && r.bytes.From >= int64(size) {
			if !errors.Is(err, flic.ErrInvalid) {
				t.Errorf("%q starts past the end of %d bytes, and gives %v", text, size, err)
			}
			return
		}
		if err != nil || got.From < 0 || got.From > got.To || got.To > int64(size) {
			t.Errorf("%q of %d bytes gives %+v, %v", text, size, got, err)
		}
	})
}

func TestShellReadsWhatQuoteWrites(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("there is no sh")
	}
	words := []string{"ndn:/a%20b/v=1", "", "it's", "a b", "$HOME", "~", "*", `"\`, "é;&"}
	out, err := exec.CommandContext(t.Context(), "sh", "-c", `printf '%s\n' `+Quote(words...)).Output()
	if want := strings.Join(words, "\n") + "\n"; err != nil || string(out) != want {
		t.Errorf("got %q, %v; want %q", out, err, want)
	}
}

func TestPassphraseFile(t *testing.T) {
	for content, want := range map[string]string{
		"open sesame":           "open sesame",
		" spaces count \nnext":  " spaces count ",
		"\ufeffnotepad\r\n":     "notepad",
		"\xff\xfea\x00b\x00":    "ab",
		"caf\xe9 in Latin-1\n.": "caf\xe9 in Latin-1",
	} {
		path := filepath.Join(t.TempDir(), "passphrase")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := readPassphrase(path); string(got) != want || err != nil {
			t.Errorf("%q gives %q, %v; want %q", content, got, err, want)
		}
	}
}

func TestOffATerminalOnlyNoticesShow(t *testing.T) {
	var out bytes.Buffer
	p := NewProgress(&out, "prog")
	p.Start(100, func() int64 { return 50 })
	p.Notice("a\x1b[2Jb")
	p.Stop()
	if want := "prog: a\ufffd[2Jb\n"; out.String() != want {
		t.Errorf("got %q, want %q", &out, want)
	}
}
