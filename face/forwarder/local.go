package forwarder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/smallfile"
	"github.com/flic-icn/flic/internal/base/textfile"
)

const (
	transportVariable = "NDN_CLIENT_TRANSPORT"
	defaultUDP        = "udp://127.0.0.1:6363"
)

// Local returns the face URIs at which to look for this machine's forwarder, in
// order. If the NDN tools are configured to use one, it is the only one.
// Otherwise they are NFD's sockets that exist, and then UDP on loopback.
func Local() ([]string, error) {
	configs := []string{"/usr/local/etc/ndn/client.conf", "/etc/ndn/client.conf"}
	if home, err := os.UserHomeDir(); err == nil {
		configs = append([]string{filepath.Join(home, ".ndn", "client.conf")}, configs...)
	}
	sockets := []string{"/run/nfd/nfd.sock", "/var/run/nfd/nfd.sock", "/run/nfd.sock", "/var/run/nfd.sock"}
	return find(os.Getenv(transportVariable), configs, sockets)
}

func find(uri string, configs, sockets []string) ([]string, error) {
	origin := transportVariable
	for ; uri == "" && len(configs) > 0; configs = configs[1:] {
		origin = configs[0]
		text, err := smallfile.Read(origin, 1<<20)
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
			continue
		}
		if err == nil {
			text, err = textfile.Decode(text)
		}
		if err != nil {
			return nil, fail.Invalid("%s: %w", origin, err)
		}
		uri = configuredTransport(string(text))
	}
	if uri != "" {
		if err := face.CheckURI(uri); err != nil {
			return nil, fmt.Errorf("%s: %w", origin, err)
		}
		return []string{uri}, nil
	}

	var uris []string
	seen := make(map[string]bool) // /var/run is often a link to /run
	for _, path := range sockets {
		target, err := filepath.EvalSymlinks(path)
		if err != nil || seen[target] {
			continue
		}
		info, err := os.Stat(target)
		if err == nil && info.Mode().Type() == fs.ModeSocket {
			uris, seen[target] = append(uris, "unix://"+path), true
		}
	}
	return append(uris, defaultUDP), nil
}

// configuredTransport returns the value of "transport" in a client.conf, which
// is an INI file.
func configuredTransport(text string) (uri string) {
	for line := range strings.Lines(text) {
		key, value, _ := strings.Cut(line, "=")
		key = strings.TrimSpace(key)
		if strings.HasPrefix(key, "[") {
			break
		}
		if key == "transport" {
			uri = strings.TrimSpace(value)
		}
	}
	return uri
}
