package archivetest

import (
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/flic-icn/flic/internal/base/steady"
)

// NeedStamps skips a test unless the stamps of the files in dir can be trusted.
func NeedStamps(tb testing.TB, dir string) {
	tb.Helper()
	f, err := os.Open(dir)
	must(tb, err)
	defer f.Close() //nolint:errcheck // it was only read
	if !steady.StampsWrites(f) {
		tb.Skip("the times of files are not trusted on the file system of the temporary folder")
	}
}

// AwaitTick returns once the stamps of all files that were written before it have settled.
func AwaitTick(tb testing.TB) {
	tb.Helper()
	written := steady.Stamp{Changed: time.Now().UnixNano()}
	for !written.IsSettled(time.Now()) {
		time.Sleep(time.Millisecond)
	}
}

// Scramble makes so many random changes to the folder at dir, where it stands.
func Scramble(tb testing.TB, r *rand.Rand, dir string, changes int) {
	tb.Helper()
	for range changes {
		var files []string
		must(tb, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Type().IsRegular() {
				files = append(files, path)
			}
			return err
		}))
		if len(files) < 2 {
			return
		}
		must(tb, scrambleFile(r, files[r.IntN(len(files))]))
	}
}

func scrambleFile(r *rand.Rand, path string) error {
	info, statErr := os.Stat(path)
	data, err := os.ReadFile(path)
	if statErr != nil || err != nil {
		return errors.Join(statErr, err)
	}
	sibling := filepath.Join(filepath.Dir(path), strconv.FormatUint(r.Uint64(), 36))
	switch r.IntN(7) {
	case 0:
		return os.Remove(path)
	case 1:
		return os.Rename(path, sibling)
	case 2:
		return os.WriteFile(sibling, data, 0o644)
	case 3:
		return os.Chmod(path, info.Mode()^0o100)
	case 4:
		return os.Truncate(path, r.Int64N(info.Size()+1))
	case 5:
		return os.WriteFile(path, append(data, "one more line\n"...), 0)
	}
	// The size stays, and the time is put back.
	if len(data) > 0 {
		data[r.IntN(len(data))]++
	}
	return errors.Join(os.WriteFile(path, data, 0), os.Chtimes(path, info.ModTime(), info.ModTime()))
}
