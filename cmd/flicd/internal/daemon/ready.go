package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/internal/base/replace"
)

// Announce says that a service is ready: to systemd, if that started it, and
// by writing its URIs to readyFile, if that is set.
func Announce(readyFile string, uris []string) error {
	if err := writeReadyFile(readyFile, uris); err != nil {
		return err
	}
	notify(systemd.SdNotifyReady)
	return nil
}

// AnnounceSecret is Announce for a line that only this user may read.
func AnnounceSecret(readyFile, line string) error {
	if err := writeWhole(readyFile, []byte(line+"\n"), 0o600); err != nil {
		return err
	}
	notify(systemd.SdNotifyReady)
	return nil
}

// Withdraw undoes Announce or AnnounceSecret.
func Withdraw(readyFile string) {
	notify(systemd.SdNotifyStopping)
	removeReadyFile(readyFile)
}

// notify tells systemd of a state. If it is not heard, systemd will say so.
func notify(state string) { _, _ = systemd.SdNotify(false, state) }

// writeReadyFile writes a line for each URI, by which other hosts can reach it.
func writeReadyFile(path string, uris []string) error {
	var text []byte
	for _, uri := range uris {
		text = append(append(text, face.Reachable(uri)[0]...), '\n')
	}
	return writeWhole(path, text, 0o644)
}

// writeWhole makes the ready file appear whole, unless its path is empty.
func writeWhole(path string, text []byte, mode fs.FileMode) error {
	if path == "" {
		return nil
	}
	write := replace.WriteFile
	info, err := os.Lstat(path)
	if err == nil && !info.Mode().IsRegular() {
		write = writeThrough
	}
	if err := write(path, text, mode); err != nil {
		return fmt.Errorf("cannot write the ready file %s: %w", path, cmp.Or(errors.Unwrap(err), err))
	}
	return nil
}

// writeThrough writes to a pipe, a device or a symbolic link, such as /dev/stdout,
// which must not be replaced. A file behind a link gets mode if it is more readable.
func writeThrough(path string, text []byte, mode fs.FileMode) error {
	info, err := os.Stat(path)
	if err == nil && info.Mode().IsRegular() && info.Mode()&^mode&0o044 != 0 {
		if err := os.Chmod(path, mode); err != nil {
			return err
		}
	}
	return os.WriteFile(path, text, mode)
}

func removeReadyFile(path string) {
	info, err := os.Lstat(path)
	if err == nil && info.Mode().IsRegular() {
		_ = os.Remove(path)
	}
}
