package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/flic-icn/flic/face"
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
	// A pipe or a device, such as /dev/stdout, must not be replaced.
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return os.WriteFile(path, text, mode)
	}
	f, err := os.CreateTemp(filepath.Dir(path), ".flicd-ready-*")
	if err == nil {
		_, err = f.Write(text)
		if err = errors.Join(err, f.Chmod(mode), f.Close()); err == nil {
			err = os.Rename(f.Name(), path)
		}
		if err != nil {
			_ = os.Remove(f.Name())
		}
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err // without the temporary name
	}
	if err != nil {
		return fmt.Errorf("cannot write the ready file %s: %w", path, err)
	}
	return nil
}

func removeReadyFile(path string) {
	if info, err := os.Lstat(path); err == nil && info.Mode().IsRegular() {
		_ = os.Remove(path)
	}
}
