package steady

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"
	"time"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestChangesWhileReading(t *testing.T) {
	const offset, size = 10, 600_000
	content := bytes.Repeat([]byte("0123456789"), size/10)
	write := func(text string, at int64) func(*os.File) error {
		return func(f *os.File) error { _, err := f.WriteAt([]byte(text), at); return err }
	}
	for name, c := range map[string]struct {
		change        func(*os.File) error
		changed, grew bool
	}{
		"nothing":        {change: func(*os.File) error { return nil }},
		"same bytes":     {change: write("0123", 20)},
		"before offset":  {change: write("x", 0)},
		"grew":           {change: write("more", size), grew: true},
		"rewritten":      {change: write("x", 20), changed: true},
		"emptied":        {change: func(f *os.File) error { return f.Truncate(0) }, changed: true},
		"one byte short": {change: func(f *os.File) error { return f.Truncate(size - 1) }, changed: true},
		"rotated and refilled": {change: func(f *os.File) error {
			return errors.Join(f.Truncate(0), write("more", size)(f))
		}, changed: true},
		"time set back": {change: func(f *os.File) error {
			was := must(f.Stat()).ModTime()
			return errors.Join(write("x", 20)(f), os.Chtimes(f.Name(), was, was))
		}, changed: true},
	} {
		t.Run(name, func(t *testing.T) {
			f := must(os.Create(filepath.Join(t.TempDir(), "file")))
			defer f.Close() //nolint:errcheck
			must(f.Write(content))
			must(f.Seek(offset, io.SeekStart))
			r := must(NewReader(t.Context(), f))
			var got bytes.Buffer
			must(io.CopyN(&got, r, 1000))
			if err := c.change(f); err != nil {
				t.Fatal(err)
			}
			_, err := io.CopyN(&got, r, r.Size()-1000)
			if errors.Is(err, ErrChanged) != c.changed {
				t.Fatalf("got error %v", err)
			}
			if !c.changed && (!bytes.Equal(got.Bytes(), content[offset:]) || r.Grew() != c.grew) {
				t.Errorf("read %d bytes; grew: %v", got.Len(), r.Grew())
			}
		})
	}
}

type counted struct {
	File
	read int
}

func (c *counted) Read(p []byte) (int, error) {
	n, err := c.File.Read(p)
	c.read += n
	return n, err
}

func TestFileAtRestIsReadOnce(t *testing.T) {
	for _, text := range []string{"", "at rest"} {
		var files fs.FS = fstest.MapFS{"file": {Data: []byte(text), ModTime: time.Now().Add(-time.Hour)}}
		f := &counted{File: must(files.Open("file")).(File)}
		if got := must(io.ReadAll(must(NewReader(t.Context(), f)))); string(got) != text || f.read != len(text) {
			t.Errorf("got %q by reading %d bytes", got, f.read)
		}
	}
}

func TestStampSettlesAfterATick(t *testing.T) {
	fine, coarse := time.Unix(1e9, 123), time.Unix(1e9, 0)
	for _, c := range []struct {
		changed time.Time
		after   time.Duration
		want    bool
	}{
		{fine, 0, false},
		{fine, 10 * time.Millisecond, false},
		{fine, -10 * time.Millisecond, false},
		{fine, time.Second, true},
		{coarse, 1900 * time.Millisecond, false},
		{coarse, 3 * time.Second, true},
	} {
		if got := (Stamp{Changed: c.changed.UnixNano()}).IsSettled(c.changed.Add(c.after)); got != c.want {
			t.Errorf("%v after %v: got %v", c.after, c.changed, got)
		}
	}
}
