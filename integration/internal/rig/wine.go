package rig

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// wineGaps are edits to Go's own source, for what Windows has and Wine 8 lacks. Each is
// pairs of an old and a new text. flic's source is built as it is.
var wineGaps = map[string][]string{
	// Random bytes come from an older library.
	"runtime/os_windows.go": {
		`'b', 'c', 'r', 'y', 'p', 't', 'p', 'r', 'i', 'm', 'i', 't', 'i', 'v', 'e', 's'`, `'a', 'd', 'v', 'a', 'p', 'i', '3', '2'`,
		`"ProcessPrng\000"`, `"SystemFunction036\000"`,
	},
	"internal/syscall/windows/zsyscall_windows.go": {`modbcryptprimitives.NewProc("ProcessPrng")`, `modadvapi32.NewProc("SystemFunction036")`},
	// A file is deleted as on FAT, where its name stays for as long as it is open.
	"internal/syscall/windows/at_windows.go": {"var TestDeleteatFallback bool", "var TestDeleteatFallback = true"},
	// A UDP socket does without one option.
	"net/fd_windows.go": {"windows.SIO_UDP_NETRESET", "syscall.SIO_UDP_CONNRESET"},
}

// writeWineOverlay writes the edited files to dir, and returns the value for go's -overlay.
func writeWineOverlay(dir string) (string, error) {
	goroot, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		return "", fmt.Errorf("go env GOROOT: %w", err)
	}
	replaced := map[string]string{}
	for name, edits := range wineGaps {
		original := filepath.Join(strings.TrimSpace(string(goroot)), "src", name)
		text, err := os.ReadFile(original)
		if err != nil {
			return "", err
		}
		edited := strings.NewReplacer(edits...).Replace(string(text))
		if edited == string(text) {
			return "", fmt.Errorf("%s is not as wineGaps expects", original)
		}
		replaced[original] = filepath.Join(dir, filepath.Base(name))
		if err := os.WriteFile(replaced[original], []byte(edited), 0o600); err != nil {
			return "", err
		}
	}
	overlay, err := json.Marshal(map[string]any{"Replace": replaced})
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "overlay.json")
	return path, os.WriteFile(path, overlay, 0o600)
}

// withWine returns h with a Windows installation of its own at prefix, and starts its
// server. That makes the sockets of all its programs, and so must be in h's network.
func (h *Host) withWine(prefix string) *Host {
	h.tb.Helper()
	h = h.With("WINEPREFIX="+prefix, "WINEDEBUG=-all", "LC_ALL=C.UTF-8", "DISPLAY", "WAYLAND_DISPLAY",
		"WINEDLLOVERRIDES=mscoree,mshtml,winemenubuilder.exe=d") // which would be downloaded, or write menus
	h.Must("mkdir", prefix)
	server := h.Start("wineserver", "--foreground", "--persistent")
	server.Await("a start", func() bool { return h.Run("wineserver", "--kill=0").Code == 0 }) // signal 0 only asks
	h.tb.Cleanup(func() {
		h.Run("wineserver", "--kill") // that of this prefix, with its programs
		server.Wait()
	})
	h.Must("wine", "wineboot", "--init")
	return h
}
