package forwarder

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
)

func TestFind(t *testing.T) {
	dir := shortDir(t)
	write := func(name, text string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	socket, link, missing := filepath.Join(dir, "s"), filepath.Join(dir, "link"), filepath.Join(dir, "missing")
	l, err := net.Listen("unix", socket)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = l.Close() }()
	if err := os.Symlink(socket, link); err != nil {
		t.Fatal(err)
	}
	sample := write("sample", ";transport=unix:///a\n# transport=unix:///b\npib=x\n[other]\ntransport=unix:///c\n")
	windows := write("windows", "\ufefftransport = tcp4://example.com:6363\r\n")
	sockets := []string{missing, sample, socket, link}

	for _, tc := range []struct {
		variable      string
		configs, want []string
	}{
		{"tcp://[::1]", []string{windows}, []string{"tcp://[::1]"}},
		{"", []string{missing, sample, windows}, []string{"tcp4://example.com:6363"}},
		{"", []string{sample}, []string{"unix://" + socket, defaultUDP}},
	} {
		if got, err := find(tc.variable, tc.configs, sockets); err != nil || !slices.Equal(got, tc.want) {
			t.Errorf("find(%q, %q) = %q, %v; want %q", tc.variable, tc.configs, got, err, tc.want)
		}
	}
	bad := write("bad", "transport=ws://example.com")
	if _, err := find("", []string{bad}, nil); !errors.Is(err, flic.ErrInvalid) || !strings.Contains(err.Error(), bad) {
		t.Errorf("a bad transport: %v", err)
	}
}

func TestLocalReadsEnvironment(t *testing.T) {
	t.Setenv("NDN_CLIENT_TRANSPORT", "unix:///somewhere")
	if got, err := Local(); err != nil || !slices.Equal(got, []string{"unix:///somewhere"}) {
		t.Errorf("Local() = %q, %v", got, err)
	}
}

func FuzzConfiguredTransport(f *testing.F) {
	f.Add("; x\ntransport = unix:///a\n[s]\n")
	f.Fuzz(func(t *testing.T, text string) {
		if uri := configuredTransport(text); !strings.Contains(text, uri) || strings.Contains(uri, "\n") {
			t.Errorf("%q is not from one line", uri)
		}
	})
}
