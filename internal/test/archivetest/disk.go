package archivetest

import (
	"errors"
	"fmt"
	"os"
	"testing"
	"time"
)

// Forge gives a file that is not empty other contents of the same size, and puts its time back.
func Forge(tb testing.TB, path string) {
	tb.Helper()
	info, statErr := os.Stat(path)
	contents, readErr := os.ReadFile(path)
	must(tb, errors.Join(statErr, readErr))
	contents[len(contents)/2] ^= 1
	must(tb, errors.Join(os.WriteFile(path, contents, 0), os.Chtimes(path, time.Time{}, info.ModTime())))
}

// BytesRead returns how many bytes this process has read so far. It skips the test where
// the system does not tell.
func BytesRead(tb testing.TB) (n int64) {
	tb.Helper()
	counts, _ := os.ReadFile("/proc/self/io")
	if _, err := fmt.Sscanf(string(counts), "rchar: %d", &n); err != nil {
		tb.Skip("the system does not count what a process reads")
	}
	return n
}
