package config

import (
	"cmp"
	"log/slog"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/internal/base/userdir"
	"github.com/flic-icn/flic/internal/web"
	"github.com/flic-icn/flic/store"
)

// parseFace checks a face URI.
func parseFace(s string) (string, error) { return s, face.CheckURI(s) }

func parseSource(s string) (string, error) { return s, web.CheckSource(s) }

// parseName checks the name of a collection.
func parseName(s string) (string, error) {
	_, name, err := icn.ParseName(s)
	if err == nil && len(name) == 0 {
		err = fail.Invalid("the name %q is empty; give it a component", s)
	}
	return s, err
}

// parsePrefix checks a name that is to be registered with a forwarder.
func parsePrefix(s string) (string, error) {
	w, _, err := icn.ParseName(s)
	if err == nil && w.Profile().Scheme != "ndn" {
		err = fail.Invalid("%q is not an NDN name, and only those are registered; give a CCNx forwarder a route to one of the listeners", s)
	}
	return s, err
}

// parseCount reads a whole number above zero.
func parseCount(s string) (int, error) {
	n, err := strconv.Atoi(s)
	if err != nil || n <= 0 {
		return 0, fail.Invalid("%q is not a count; write a whole number above 0, in digits alone", s)
	}
	return n, nil
}

// parseRate reads a value for face.Limits.Rate.
func parseRate(s string) (int64, error) {
	if strings.EqualFold(s, "unlimited") {
		return -1, nil
	}
	rate, err := units.ParseRate(s)
	if err != nil || rate == 0 {
		return 0, fail.Invalid("%q is not a rate; write it like 100Mbit/s or 12.5MB/s, or write unlimited", s)
	}
	return rate, nil
}

// parseNetwork reads a network in CIDR form, or one address.
func parseNetwork(s string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(s); err == nil {
		addr = addr.Unmap()
		return netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	network, err := netip.ParsePrefix(s)
	if err != nil {
		return network, fail.Invalid("%q is not an address or a network; write it like 192.0.2.7, 10.0.0.0/8 or 2001:db8::/32", s)
	}
	return network.Masked(), nil
}

// oneOf returns a parser that accepts the given words, in either case.
func oneOf[T ~string](choices ...string) func(string) (T, error) {
	return func(s string) (T, error) {
		word := strings.ToLower(s)
		if slices.Contains(choices, word) {
			return T(word), nil
		}
		return "", fail.Invalid("%q is not one of %s; did you mean %q?", s, strings.Join(choices, ", "), nearest(word, choices))
	}
}

func parseLevel(s string) (level slog.Level, err error) {
	word, err := oneOf[string]("debug", "info", "warn", "error")(s)
	if err == nil {
		err = level.UnmarshalText([]byte(word))
	}
	return level, err
}

// nearest returns the first choice that is fewest edits from word.
func nearest(word string, choices []string) string {
	return slices.MinFunc(choices, func(a, b string) int { return distance(word, a) - distance(word, b) })
}

// distance counts edits, but only in as much of a word as a key could be.
func distance(word, key string) int {
	return levenshtein.ComputeDistance(word[:min(len(word), 64)], key)
}

func parseBool(s string) (bool, error) {
	switch strings.ToLower(s) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, fail.Invalid("%q is neither true nor false", s)
}

func pathFrom(dir string) func(string) (string, error) {
	return func(s string) (string, error) {
		if strings.ContainsFunc(s, func(r rune) bool { return r < ' ' }) {
			return "", fail.Invalid("the path %q holds a control character; put a path with backslashes in single quotes", s)
		}
		return userdir.Resolve(dir, s)
	}
}

func storeFrom(dir string) func(string) (string, error) {
	return func(s string) (string, error) {
		path, err := pathFrom(dir)(s)
		if strings.HasPrefix(s, "s3://") {
			path = s
		}
		return path, cmp.Or(err, store.CheckLocation(s))
	}
}

func anchorFrom(dir string) func(string) (string, error) {
	return func(s string) (string, error) {
		if !strings.HasPrefix(s, "sha256:") {
			return pathFrom(dir)(s)
		}
		_, err := flic.ParseHash(s)
		return s, err
	}
}
