package config

import (
	"log/slog"
	"time"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/internal/base/userdir"
)

// A Config holds flicd's settings. A zero field means its default.
type Config struct {
	// Store is a directory or an s3:// location.
	Store string
	Cache Cache
	Keys  Keys

	Listen     []string
	Forwarders []string
	Prefixes   []string
	Advertise  bool
	ReadyFile  string
	TLS        TLS
	Limits     face.Limits
	Mirrors    []Mirror

	Log     Log
	Metrics Metrics
	Gateway Gateway
}

// Cache says where a remote store is cached, and in at most how many bytes.
type Cache struct {
	Dir  string
	Size int64
}

// Keys holds paths of key files. Trust may also hold key ids.
type Keys struct {
	Signing      string
	Certificates []string
	// Registration signs the commands to forwarders.
	Registration   string
	PassphraseFile string
	Trust          []string
	Keyring        string
	Identities     []string
	// Groups is the directory of the groups' private keys.
	Groups string
}

// TLS holds the paths of the certificate and key that QUIC listeners present.
type TLS struct{ Certificate, Key string }

// A Mirror is a name that the daemon keeps a current copy of.
type Mirror struct {
	Name          string
	Via, Fallback []string
	// Trust takes the place of Keys.Trust, if it is set.
	Trust             []string
	Interval, Timeout time.Duration
	MaxSize, MaxRate  int64
	FollowWithdrawal  bool
}

// Log says what is logged, and how.
type Log struct {
	Level  slog.Level
	Format LogFormat
}

// A LogFormat says how the lines of a log are written.
type LogFormat string

// The formats of a log. The default is Console.
const (
	Console LogFormat = "console"
	JSON    LogFormat = "json"
)

// Metrics configures the HTTP listener for metrics and health checks.
type Metrics struct {
	// Listen is a HOST:PORT, or empty for no listener.
	Listen string
	Pprof  bool
}

// Gateway configures "flicd gateway".
type Gateway struct {
	// Listen is a HOST:PORT.
	Listen     string
	Via        []string
	Timeout    time.Duration
	MaxFetches int
	MaxSize    int64
	Older      consumer.Older
	ReadyFile  string
}

// Listeners returns the URIs to listen on. A daemon that only connects to
// forwarders has none, and leaves port 6363 to them.
func (c *Config) Listeners() []string {
	if len(c.Listen)+len(c.Forwarders) == 0 {
		return []string{"udp://127.0.0.1:6363"}
	}
	return c.Listen
}

// DataDir returns the directory for the user's store and groups.
func DataDir() (string, error) { return userdir.Data() }
