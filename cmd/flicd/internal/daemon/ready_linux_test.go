package daemon

import (
	"errors"
	"io/fs"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/flic-icn/flic/config"
)

func TestSystemdHearsOfEachState(t *testing.T) {
	// An empty name has the kernel choose an abstract one.
	systemd := must(net.ListenUnixgram("unixgram", &net.UnixAddr{Net: "unixgram"}))
	defer func() { _ = systemd.Close() }()
	t.Setenv("NOTIFY_SOCKET", systemd.LocalAddr().String())

	s := newService(t, config.Config{Listen: []string{anyUDP}})
	s.reload(config.Config{Listen: []string{anyUDP}})
	s.stop()
	for _, want := range []string{"READY=1", "RELOADING=1\nMONOTONIC_USEC=", "READY=1", "STOPPING=1"} {
		message := make([]byte, 100)
		if message = message[:must(systemd.Read(message))]; !strings.HasPrefix(string(message), want) {
			t.Errorf("heard %q, want %q", message, want)
		}
	}
	if _, err := os.Stat(s.readyFile); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the ready file outlasts the daemon: %v", err)
	}
}
