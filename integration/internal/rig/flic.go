package rig

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
)

// A Publication is what flicd publish --json prints.
type Publication struct {
	Name        string `json:"name"`
	RootName    string `json:"root_name"`
	RootHash    string `json:"root_hash"`
	KeyID       string `json:"key_id"`
	Size        int64  `json:"size"`
	SHA256      string `json:"sha256"`
	Packets     int64  `json:"packets"`
	StoredBytes int64  `json:"stored_bytes"`
}

// Publish publishes a file into a store. Relative paths are under Dir.
func (h *Host) Publish(store, name, file string, flags ...string) Publication {
	h.tb.Helper()
	var p Publication
	h.decode(h.Must("flicd", append([]string{"publish", name, file, "--store", store, "--json"}, flags...)...), &p)
	return p
}

// Keygen makes a key of the given type and returns its path. The public half
// is that path and ".pub".
func (h *Host) Keygen(keyType string) string {
	h.tb.Helper()
	path := h.Fresh("key")
	h.Must("flicd", "keygen", "--type", keyType, path)
	return path
}

// A Daemon is a flicd that is serving.
type Daemon struct {
	*Process
	// URIs are those of the ready file, in the order of --listen.
	URIs []string
}

// Serve starts flicd serve and waits until it is ready. Give it a --listen with
// port 0, or a --forwarder.
func (h *Host) Serve(store string, flags ...string) *Daemon {
	h.tb.Helper()
	return h.Daemon(append([]string{"serve", "--store", store}, flags...)...)
}

// Daemon starts any flicd command that takes --ready-file, and waits for the file.
func (h *Host) Daemon(args ...string) *Daemon {
	h.tb.Helper()
	ready := h.Fresh("ready")
	p := h.Start("flicd", append([]string{args[0], "--ready-file", ready}, args[1:]...)...)
	p.Await("the ready file", func() bool { return exists(ready) })
	return &Daemon{p, strings.Fields(string(h.Read(ready)))}
}

// A Fetch is what flicget --json prints, and where the file went.
type Fetch struct {
	Path            string   `json:"-"`
	Name            string   `json:"name"`
	RootName        string   `json:"root_name"`
	RootHash        string   `json:"root_hash"`
	KeyID           string   `json:"key_id"`
	Bytes           int64    `json:"bytes"`
	BytesReused     int64    `json:"bytes_reused"`
	PacketsReceived int64    `json:"packets_received"`
	BytesReceived   int64    `json:"bytes_received"`
	Retransmissions int64    `json:"retransmissions"`
	Seconds         float64  `json:"seconds"`
	Sources         []Source `json:"sources"`
}

// A Source is one --via of a Fetch.
type Source struct {
	URI             string  `json:"uri"`
	Packets         int64   `json:"packets"`
	Bytes           int64   `json:"bytes"`
	Retransmissions int64   `json:"retransmissions"`
	Corrupt         int64   `json:"corrupt"`
	RTT             float64 `json:"rtt_seconds"`
	Loss            float64 `json:"loss"`
	SetAside        string  `json:"set_aside"`
}

// Get runs a flicget that has to succeed. The file goes to a fresh path, unless
// the flags give another with -o.
func (h *Host) Get(name string, flags ...string) Fetch {
	h.tb.Helper()
	return h.StartGet(name, flags...).Finish()
}

// A Getter is a running flicget.
type Getter struct {
	*Process
	// Path is where the file will be.
	Path string
}

// StartGet is Get without the wait.
func (h *Host) StartGet(name string, flags ...string) *Getter {
	h.tb.Helper()
	args := append([]string{name, "--json"}, flags...)
	if i := slices.Index(flags, "-o"); i >= 0 {
		return &Getter{h.Start("flicget", args...), h.Path(flags[i+1])}
	}
	path := h.Fresh("got")
	return &Getter{h.Start("flicget", append(args, "-o", path)...), path}
}

// Finish waits for the fetch to succeed.
func (g *Getter) Finish() Fetch {
	g.host.tb.Helper()
	f := Fetch{Path: g.Path}
	g.host.decode(g.Succeed(), &f)
	return f
}

func (h *Host) decode(text string, v any) {
	h.tb.Helper()
	if err := json.Unmarshal([]byte(text), v); err != nil {
		h.tb.Fatalf("%v in %q", err, tail(text))
	}
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
