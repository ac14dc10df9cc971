// Package units reads and writes sizes, rates, durations and addresses as people do, in
// flags and in the configuration alike.
package units

import (
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/flic-icn/flic/internal/base/fail"
)

const (
	prefixes = "kmgtp"
	day      = 24 * time.Hour
)

// split cuts the decimal number off the front of s. The number is nil if there
// is none. Commas are not read, since they mean two things.
func split(s string) (number *big.Rat, unit string) {
	s = strings.TrimSpace(s)
	unit = strings.TrimLeft(s, "0123456789.")
	number, _ = new(big.Rat).SetString(s[:len(s)-len(unit)])
	return number, strings.TrimSpace(unit)
}

// scale returns number times factor, rounded down, if that fits.
func scale(number *big.Rat, factor int64) (int64, bool) {
	product := new(big.Int).Mul(number.Num(), big.NewInt(factor))
	product.Quo(product, number.Denom())
	return product.Int64(), product.IsInt64()
}

// multiple returns the factor of a prefix such as "k" or "mi". Base is what a
// prefix without the "i" stands for.
func multiple(prefix string, base float64) (int64, bool) {
	if prefix == "" {
		return 1, true
	}
	if letter, binary := strings.CutSuffix(prefix, "i"); binary {
		prefix, base = letter, 1024
	}
	power := strings.Index(prefixes, prefix) + 1
	return int64(math.Pow(base, float64(power))), len(prefix) == 1 && power > 0
}

// ParseSize reads a number of bytes above zero. KB, MB and so on are powers of
// 1000; KiB and plain K are powers of 1024.
func ParseSize(s string) (int64, error) {
	number, unit := split(s)
	base := 1024.0
	prefix, decimal := strings.CutSuffix(strings.ToLower(unit), "b")
	if decimal {
		base = 1000
	}
	factor, ok := multiple(prefix, base)
	if number == nil || !ok || factor == 1 && strings.Contains(s, ".") {
		return 0, fail.Invalid("%q is not a size; write it like 1400, 64KiB, 500MB or 1.5GiB", s)
	}
	size, ok := scale(number, factor)
	if !ok {
		return 0, fail.Invalid("the size %q is too large", s)
	}
	if size == 0 {
		return 0, fail.Invalid("the size %q is too small; leave it out for the default", s)
	}
	return size, nil
}

// ParseRate reads a rate in bits or bytes a second, and returns it in bytes a
// second. The unit must say which.
func ParseRate(s string) (int64, error) {
	number, unit := split(s)
	unit = strings.TrimSuffix(strings.TrimSuffix(unit, "/s"), "ps")
	for _, u := range []struct {
		suffix string
		bits   int64
	}{{"bit", 1}, {"b", 1}, {"B", 8}} {
		prefix, found := strings.CutSuffix(unit, u.suffix)
		factor, ok := multiple(strings.ToLower(prefix), 1000)
		if number == nil || !found || !ok {
			continue
		}
		if bits, ok := scale(number, factor*u.bits); ok {
			return bits / 8, nil
		}
		return 0, fail.Invalid("the rate %q is too large", s)
	}
	return 0, fail.Invalid("%q is not a rate; write it like 100Mbit/s or 12.5MB/s", s)
}

// ParseLimit is [ParseRate] for a limit, under which some bytes must pass.
func ParseLimit(s string) (int64, error) {
	rate, err := ParseRate(s)
	if err == nil && rate == 0 {
		err = fail.Invalid("nothing would pass at %q; write a rate like 100Mbit/s or 12.5MB/s", s)
	}
	return rate, err
}

// ParseDuration reads what [time.ParseDuration] does, or a number of days (d),
// weeks (w) or years of 365 days (y). The result is above zero.
func ParseDuration(s string) (time.Duration, error) {
	number, unit := split(s)
	d, err := time.ParseDuration(strings.Join(strings.Fields(s), ""))
	// A sign is refused, and so are digits with a space between them, as in "1 0s".
	ok := err == nil && (unit == "" || unit[0] > '9')
	if factor := (map[string]time.Duration{"min": time.Minute, "d": day, "w": 7 * day, "y": 365 * day})[unit]; factor != 0 && number != nil {
		var n int64
		n, ok = scale(number, int64(factor))
		d = time.Duration(n)
	}
	if !ok || d <= 0 {
		return 0, fail.Invalid("%q is not a length of time; write it like 500ms, 30s, 5m, 12h or 90d", s)
	}
	return d, nil
}

// FormatSize writes a number of bytes to about three figures.
func FormatSize(n int64) string {
	if n < 1024 {
		return strconv.FormatInt(n, 10) + " B"
	}
	value, power := float64(n)/1024, 0
	for ; value >= 1024; power++ {
		value /= 1024
	}
	return fmt.Sprintf("%.1f %ciB", value, "KMGTPE"[power])
}

// FormatRate writes bytes a second as bits a second, to three figures.
func FormatRate(n int64) string {
	value, prefix := 8*float64(n), ""
	for _, next := range []string{"k", "M", "G", "T", "P", "E"} {
		if value >= 999.5 {
			value, prefix = value/1000, next
		}
	}
	return fmt.Sprintf("%.3g %sbit/s", value, prefix)
}
