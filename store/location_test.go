package store

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
)

func TestMistypedLocationIsRefused(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, location := range []string{
		"", "s3:/x", "s3:x", "s3:2026", "S3://x", "S3:/x", "s3//x", "s3;//x", `s3:\\x`, " s3://x", "s3://", "s3:///x", "s3://host:9000/x",
		"s3://id:hunter2@x/y", "https://host/x", "https:/host", "https//host", "gs://x", "file:///x", "./s3://x",
		"user@host:path", "user@host:/path", "user@10.0.0.1:2026", "host:path", "host:/path", "host:",
	} {
		_, err := Open(t.Context(), location, Options{CacheDir: "cache"})
		wantError(t, err, flic.ErrInvalid)
		if !strings.Contains(err.Error(), "s3://BUCKET/PREFIX") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: %v", location, err)
		}
	}
	if left := must(os.ReadDir(".")); len(left) > 0 {
		t.Errorf("the refusals left %v", left)
	}
}

func TestFolderWithAnOddNameIsAStore(t *testing.T) {
	t.Chdir(t.TempDir())
	locations := []string{"s3/x", "data//x", "me@work"}
	if runtime.GOOS != "windows" {
		locations = append(locations, "backup-12:30", "a/b:c", must(filepath.Abs("s3:/x")))
	}
	for _, location := range locations {
		openStore(t, location)
	}
}

func TestCreationIsSaidOnce(t *testing.T) {
	eachBackend(t, func(t *testing.T, location string) {
		for _, want := range []string{"created a new store at " + location + "\n", ""} {
			heard := new(notices)
			s := must(Open(t.Context(), location, Options{CacheDir: t.TempDir(), Notices: heard}))
			check(t, s.Close())
			if said := heard.take(); said != want {
				t.Errorf("it said %q, want %q", said, want)
			}
		}
	})
}
