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

// Withdraw undoes Announce.
func Withdraw(readyFile string) {
	notify(systemd.SdNotifyStopping)
	removeReadyFile(readyFile)
}

// notify tells systemd of a state. If it is not heard, systemd will say so.
func notify(state string) { _, _ = systemd.SdNotify(false, state) }

// writeReadyFile makes the file appear whole.
func writeReadyFile(path string, uris []string) error {
	if path == "" {
		return nil
	}
	var text []byte
	for _, uri := range uris {
		text = append(append(text, face.Reachable(uri)[0]...), '\n')
	}
	// A pipe or a device, such as /dev/stdout, must not be replaced.
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return os.WriteFile(path, text, 0o644)
	}
	f, err := os.CreateTemp(filepath.Dir(path), ".flicd-ready-*")
	if err == nil {
		_, err = f.Write(text)
		if err = errors.Join(err, f.Chmod(0o644), f.Close()); err == nil {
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
