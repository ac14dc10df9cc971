package units

import (
	"errors"
	"testing"
	"time"

	"github.com/flic-icn/flic"
)

func check[T comparable](t *testing.T, parse func(string) (T, error), good map[string]T, bad ...string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(text); got != want || err != nil {
			t.Errorf("%q = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range bad {
		if got, err := parse(text); !errors.Is(err, flic.ErrInvalid) {
			t.Errorf("%q = %v, %v; want it refused", text, got, err)
		}
	}
}

func TestParseSize(t *testing.T) {
	check(t, ParseSize, map[string]int64{
		"1400": 1400, "0100": 100, "12B": 12, "8k": 8192, "64KiB": 65536, "64 kib": 65536, "64Ki": 65536,
		"8KB": 8000, "500MB": 500e6, "1.5GiB": 3 << 29, "4TiB": 4 << 40, " 2 M ": 2 << 20, "9223372036854775807": 1<<63 - 1,
	}, "", "0", "MB", "-1", "1,5GB", "1,000", "1.000", "1.5", "1.2.3M", "1e3", "0x10", "1iB", "1KM", "5 bits", "9223372036854775808", "9000000PiB")
}

func TestParseRate(t *testing.T) {
	check(t, ParseRate, map[string]int64{
		"100Mbit/s": 12.5e6, "100 mbit": 12.5e6, "100Mbps": 12.5e6, "100Mb/s": 12.5e6, "1Gbit/s": 125e6,
		"12.5MB/s": 12.5e6, "1MiB/s": 1 << 20, "800B/s": 800,
	}, "", "100", "100M", "100M/s", "fast", "-1MB/s", "1,5MB/s", "1MB/h", "99999999PB/s")
}

func TestParseDuration(t *testing.T) {
	check(t, ParseDuration, map[string]time.Duration{
		"500ms": 500 * time.Millisecond, "30 s": 30 * time.Second, "1h30m": 90 * time.Minute, "1h 30m": 90 * time.Minute,
		"5min": 5 * time.Minute, "1.5d": 36 * time.Hour, "2w": 14 * day, "1y": 365 * day,
	}, "", "0", "0s", "10", "-5s", "1 0s", "1,5s", "d", "soon", "1000y")
}

func TestFormatSize(t *testing.T) {
	for n, want := range map[int64]string{0: "0 B", 1023: "1023 B", 1024: "1.0 KiB", 3 << 29: "1.5 GiB", 1<<63 - 1: "8.0 EiB"} {
		if got := FormatSize(n); got != want {
			t.Errorf("FormatSize(%d) = %q, want %q", n, got, want)
		}
	}
}

func TestFormatRate(t *testing.T) {
	for n, want := range map[int64]string{1: "8 bit/s", 12_500_000: "100 Mbit/s", 124_999_999: "1 Gbit/s", 1<<63 - 1: "73.8 Ebit/s"} {
		if got := FormatRate(n); got != want {
			t.Errorf("FormatRate(%d) = %q, want %q", n, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"1.5GiB", "100Mbit/s", "1h30m", "90d"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		size, _ := ParseSize(s)
		rate, _ := ParseRate(s)
		d, err := ParseDuration(s)
		if size < 0 || rate < 0 || (d > 0) != (err == nil) {
			t.Errorf("%q is size %d, rate %d, duration %v", s, size, rate, d)
		}
	})
}
