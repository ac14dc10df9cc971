package main

import (
	"bytes"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"time"
)

// rsyncBytes runs rsync as it would between two hosts, and returns the bytes that
// it sends and receives.
func (l *lab) rsyncBytes(args ...string) (total float64, err error) {
	out, err := l.output(cmd(tool("rsync"), "--no-whole-file", "--stats", "--no-human-readable").with(args...))
	if err != nil {
		return 0, err
	}
	counts := regexp.MustCompile(`(?m)^Total bytes (?:sent|received): (\d+)$`).FindAllSubmatch(out, -1)
	if len(counts) != 2 {
		return 0, fmt.Errorf("rsync did not say what it sent and received: %s", out)
	}
	for _, count := range counts {
		n, _ := strconv.ParseFloat(string(count[1]), 64) // digits
		total += n
	}
	return total, nil
}

// matchTimes gives each file and folder at or below stale the time of its twin at
// fresh if they have the same contents, and otherwise another.
func matchTimes(stale, fresh string) error {
	return filepath.WalkDir(stale, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.Type() == fs.ModeSymlink {
			return err
		}
		twin, when := fresh+path[len(stale):], time.Unix(1, 0)
		if info, err := os.Lstat(twin); err == nil && (entry.IsDir() || sameContents(path, twin)) {
			when = info.ModTime()
		}
		return os.Chtimes(path, when, when)
	})
}

func sameContents(a, b string) bool {
	first, errA := os.ReadFile(a)
	second, errB := os.ReadFile(b)
	return errA == nil && errB == nil && bytes.Equal(first, second)
}

// rsyncDaemon serves the folder at path.
func (l *lab) rsyncDaemon(path string) (*server, error) {
	address, err := freeAddress()
	if err != nil {
		return nil, err
	}
	host, port, _ := net.SplitHostPort(address) // a listener gave it
	config := fmt.Sprintf("use chroot = no\nreverse lookup = no\nlog file = /dev/stderr\n[tree]\npath = %s\n", path)
	if os.Geteuid() == 0 {
		config += "uid = 0\ngid = 0\n" // or it would read as nobody
	}
	if err := os.WriteFile(l.path("rsyncd.conf"), []byte(config), 0o600); err != nil {
		return nil, err
	}
	s, err := l.daemon(cmd(tool("rsync"), "--daemon", "--no-detach", "--address", host, "--port", port, "--config", l.path("rsyncd.conf")), func(*process) bool {
		c, err := net.Dial("tcp", address)
		return err == nil && c.Close() == nil
	})
	if err != nil {
		return nil, err
	}
	s.uris = []string{"rsync://" + address + "/tree/"}
	return s, nil
}
