//go:build unix

package store

import (
	"os"
	"syscall"
	"testing"
)

func TestMorePacksThanDescriptors(t *testing.T) {
	const spare = 24
	s, f := openStore(t, t.TempDir()), newFile(1, 2*spare, 20<<10)
	s.core.PackSize = 1 // a pack for each packet
	f.publish(t, s, "/a", 1)

	var old syscall.Rlimit
	check(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &old))
	low := old
	low.Cur = spare
	for range must(os.ReadDir("/dev/fd")) {
		low.Cur++
	}
	check(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &low))
	defer func() { check(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &old)) }()
	f.read(t, openStore(t, s.core.Location))
}
