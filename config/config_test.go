package config

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
)

const fullPath = "testdata/full.yaml"

func full() *Config {
	in := func(name string) string { return filepath.Join("testdata", name) }
	return &Config{
		Store: in("données"),
		Cache: Cache{Dir: in("cache"), Size: 2 << 30},
		Keys: Keys{
			Signing: in("publisher.pem"), Registration: in("router.pem"), Certificates: []string{in("site.cert")}, PassphraseFile: in("passphrase"),
			Trust:   []string{in("origin.pub"), "sha256:9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08"},
			Keyring: in("ring.yaml"), Identities: []string{in("reader.pem")}, Groups: in("groups"),
		},
		Listen: []string{"udp://127.0.0.1:6363", "tcp://[::1]:6363"}, Forwarders: []string{"tcp://127.0.0.1:6364"},
		Prefixes: []string{"/example"}, ReadyFile: in("ready"), TLS: TLS{in("tls.crt"), in("tls.key")},
		Limits: face.Limits{
			MaxConnections: 2000, IdleTimeout: 2 * time.Minute, WriteTimeout: 1500 * time.Millisecond, MaxReassemblies: 64,
			Rate: 125e6, Burst: 4 << 20, Allow: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("2001:db8::1/128")},
		},
		Mirrors: []Mirror{
			{
				Name: "/iso/débian", Via: []string{"tcp://127.0.0.1:6365", "udp://127.0.0.1:6365"}, Trust: []string{in("other.pub")},
				Interval: time.Minute, Timeout: 30 * time.Second, MaxSize: 8 << 30, FollowWithdrawal: true,
			},
			{Name: "ccnx:/feed", Via: []string{"tcp://127.0.0.1:6365"}},
		},
		Log:     Log{slog.LevelDebug, "json"},
		Metrics: Metrics{"127.0.0.1:9363", true},
		Gateway: Gateway{
			Listen: "0.0.0.0:8081", Via: []string{"udp://127.0.0.1:6363"}, Timeout: 20 * time.Second,
			MaxFetches: 8, MaxSize: 10e9, ReadyFile: in("gateway.ready"),
		},
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestEveryEncodingReadsTheSame(t *testing.T) {
	plain := must(os.ReadFile(fullPath))
	crlf := bytes.ReplaceAll(plain, []byte("\n"), []byte("\r\n"))
	for name, data := range map[string][]byte{
		"plain":     plain,
		"CRLF":      crlf,
		"BOM":       append([]byte("\ufeff"), crlf...),
		"UTF-16LE":  must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(crlf)),
		"UTF-16BE":  must(unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().Bytes(crlf)),
		"documents": slices.Concat([]byte("---\n"), plain, []byte("---\n")),
	} {
		if got, err := parse(fullPath, data); err != nil || !reflect.DeepEqual(got, full()) {
			t.Errorf("%s: got %+v, %v\nwant %+v", name, got, err, full())
		}
	}
}

func TestNothingSet(t *testing.T) {
	for _, text := range []string{"", "# only a comment\n", "---\n", "store:\nlimits:\nmirrors:\n  -\nlisten: []\nready_file: ''\n"} {
		if got, err := parse("f", []byte(text)); err != nil || !reflect.DeepEqual(got, new(Config)) {
			t.Errorf("%q: got %+v, %v", text, got, err)
		}
	}
}

func TestMistakes(t *testing.T) {
	for text, want := range map[string]string{
		"store: s\nlistne: []":                 `f:2: unknown key "listne"; did you mean "listen"?`,
		"forwarder: x":                         `did you mean "forwarders"?`,
		"limits:\n  idle-timeout: 5s":          `f:2: unknown key "limits.idle-timeout"; did you mean "idle_timeout"?`,
		"Store: s":                             `did you mean "store"?`,
		"rate: 1MB/s":                          `did you mean "rate" under "limits"?`,
		"log.level: info":                      `did you mean "level" under "log"?`,
		"log:\n  store: s":                     `did you mean "store" at the top level?`,
		"log:\n  level: inof":                  `f:2: log.level: "inof" is not one of debug, info, warn, error; did you mean "info"?`,
		"store: a\n\nstore: b":                 "f:3: store is already set on line 1",
		"store: a\n---\nstore: b":              "f:3: store is already set on line 1",
		"store: [a]":                           "f:1: store takes one plain value",
		"store: gs://bucket":                   "not a store",
		"store: s3:/bucket":                    "not a store",
		"store: “a”":                           "typographic quotes",
		`store: "C:\temp"`:                     "single quotes",
		"listen:\n  - udp: x":                  "f:2: listen takes a list of plain values",
		"listen:\n  - tcp://h:1\n  - h:6363":   "f:3: listen:",
		"keys:\n  signing: !key":               "f:2: keys.signing: YAML takes !key for a tag",
		"prefixes: ccnx:/a":                    "not an NDN name",
		"mirrors: [/a]":                        "with keys from: fallback, follow_withdrawal, interval,",
		"mirrors:\n  - name: /a\n    via: []":  `f:2: this entry of mirrors needs a value for "via"`,
		"mirrors:\n  via: tcp://h:1":           `needs a value for "name"`,
		"mirrors:\n  - name: /":                "f:2: mirrors.name: the name",
		"mirrors:\n  - name: /a\n    name: /b": "f:3: mirrors.name is already set on line 2",
		"mirrors:\n  - names: /a":              `f:2: unknown key "mirrors.names"; did you mean "name"?`,
		"limits: 5":                            "with keys from: allow, burst,",
		"- a":                                  `f:1: expected lines like "key: value"`,
		"limits:\n  idle_timeout: 30":          "f:2: limits.idle_timeout: \"30\" is not a length of time",
		"limits:\n  rate: 100":                 "100Mbit/s",
		"limits:\n  rate: 0MB/s":               "unlimited",
		"limits:\n  connections: 0":            "above 0",
		"limits:\n  connections: 1,024":        "not a count",
		"limits:\n  allow: [10.0.0.0/33]":      "not an address or a network",
		"cache:\n  size: 1,5GB":                "not a size",
		"cache:\n  size: 0":                    "too small",
		"metrics:\n  pprof: maybe":             "neither true nor false",
		"metrics:\n  listen: https://h:1":      "plain HTTP",
		"metrics:\n  listen: h:99999":          "plain HTTP",
		"keys:\n  trust: [sha256:12]":          "not a hash",
		"tls:\n  key: k":                       "f:2: tls.key needs tls.certificate",
		"log:\n\tlevel: info":                  "f:2: this is not YAML; indent with spaces",
		"store:\u00a0s\nlog:":                  "f:1: this is not YAML; replace the no-break space",
		"```yaml\nstore: s\n```":               "f:1: this is not YAML; remove the Markdown fence",
		"store: s\nlisten: 'a":                 "f:2: this is not YAML",
		"store: caf\xe9":                       "UTF-8",
		"lisen: x\nlog:\n  format: jsn\nxx: 1": "\nf:3: log.format",
	} {
		_, err := parse("f", []byte(text))
		if !errors.Is(err, flic.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestManyMistakesCostLittle(t *testing.T) {
	var text []byte
	for i := range 2000 {
		text = fmt.Appendf(text, "k%d: 1\n", i)
	}
	var err error
	reading := testing.AllocsPerRun(1, func() { _ = yaml.Unmarshal(text, new(yaml.Node)) })
	refusing := testing.AllocsPerRun(1, func() { _, err = parse("f", text) })
	if lines := strings.Count(err.Error(), "\n") + 1; lines != maxMistakes || refusing > 2*reading {
		t.Errorf("%d mistakes took %v allocations, where reading the YAML takes %v", lines, refusing, reading)
	}
}

func TestMissingFileIsAMistake(t *testing.T) {
	if _, err := Load(filepath.Join(t.TempDir(), "none")); !errors.Is(err, flic.ErrInvalid) {
		t.Errorf("got %v", err)
	}
}

func TestFlagsOverrideTheFile(t *testing.T) {
	o := Overrides{}
	for _, flag := range [][2]string{
		{"store", "s3://bucket/a"}, {"listen", "tcp://h:1"}, {"listen", "tcp://h:2"},
		{"metrics.pprof", "false"}, {"limits.rate", "unlimited"}, {"keys.signing", "other.pem"},
	} {
		if err := o.Set(flag[0], flag[1]); err != nil {
			t.Fatal(err)
		}
	}
	if o.Set("listen", "h:3") == nil || o.Set("store", "") == nil || o.Set("mirrors", "/a") == nil {
		t.Error("a bad value is accepted")
	}
	got, want := must(Load(fullPath)), full()
	want.Store, want.Listen, want.Metrics.Pprof, want.Limits.Rate = "s3://bucket/a", []string{"tcp://h:1", "tcp://h:2"}, false, -1
	want.Keys.Signing, want.Keys.Certificates = "other.pem", nil
	if err := o.Apply(got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
}

func TestDefaultListener(t *testing.T) {
	if got := new(Config).Listeners(); !slices.Equal(got, []string{"udp://127.0.0.1:6363"}) {
		t.Errorf("with nothing set: %v", got)
	}
	if got := (&Config{Forwarders: []string{"tcp://h:1"}}).Listeners(); len(got) != 0 {
		t.Errorf("with only a forwarder: %v", got)
	}
}

func TestEverySettingIsDocumented(t *testing.T) {
	manual := string(must(os.ReadFile("../docs/config.md")))
	settings := new(Config).settings("")
	maps.Copy(settings, new(Mirror).settings(""))
	for key := range settings {
		if !strings.Contains(manual, "\n| `"+key+"`") {
			t.Errorf("docs/config.md has no row for %s", key)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(must(os.ReadFile(fullPath)))
	f.Add([]byte("log: &a\n  level: *a\nlisten: &b [*b]\n? [x]\n: y"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := parse("f", data); err != nil && !errors.Is(err, flic.ErrInvalid) {
			t.Errorf("%v is not flic.ErrInvalid", err)
		}
	})
}
