package config

import (
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/units"
)

// settings maps each key of the file, as section.key, to its field of c.
// Relative paths start at dir.
func (c *Config) settings(dir string) map[string]setting {
	path := pathFrom(dir)
	return map[string]setting{
		"store":      one(&c.Store, storeFrom(dir)),
		"cache.dir":  one(&c.Cache.Dir, path),
		"cache.size": one(&c.Cache.Size, units.ParseSize),

		"keys.signing":         one(&c.Keys.Signing, path),
		"keys.certificates":    list(&c.Keys.Certificates, path),
		"keys.registration":    one(&c.Keys.Registration, path),
		"keys.passphrase_file": one(&c.Keys.PassphraseFile, path),
		"keys.trust":           list(&c.Keys.Trust, anchorFrom(dir)),
		"keys.keyring":         one(&c.Keys.Keyring, path),
		"keys.identities":      list(&c.Keys.Identities, path),
		"keys.groups":          one(&c.Keys.Groups, path),

		"listen":          list(&c.Listen, parseFace),
		"forwarders":      list(&c.Forwarders, parseFace),
		"prefixes":        list(&c.Prefixes, parsePrefix),
		"advertise":       one(&c.Advertise, parseBool),
		"ready_file":      one(&c.ReadyFile, path),
		"tls.certificate": one(&c.TLS.Certificate, path),
		"tls.key":         one(&c.TLS.Key, path),

		"limits.connections":   one(&c.Limits.MaxConnections, parseCount),
		"limits.idle_timeout":  one(&c.Limits.IdleTimeout, units.ParseDuration),
		"limits.write_timeout": one(&c.Limits.WriteTimeout, units.ParseDuration),
		"limits.reassemblies":  one(&c.Limits.MaxReassemblies, parseCount),
		"limits.rate":          one(&c.Limits.Rate, parseRate),
		"limits.burst":         one(&c.Limits.Burst, units.ParseSize),
		"limits.allow":         list(&c.Limits.Allow, parseNetwork),

		"mirrors": {entry: func() map[string]setting {
			c.Mirrors = append(c.Mirrors, Mirror{})
			return c.Mirrors[len(c.Mirrors)-1].settings(dir)
		}},

		"log.level":  one(&c.Log.Level, parseLevel),
		"log.format": one(&c.Log.Format, oneOf[LogFormat](string(Console), string(JSON))),

		"metrics.listen": one(&c.Metrics.Listen, units.ParseHTTPAddress),
		"metrics.pprof":  one(&c.Metrics.Pprof, parseBool),

		"gateway.listen":      one(&c.Gateway.Listen, units.ParseHTTPAddress),
		"gateway.via":         list(&c.Gateway.Via, parseSource),
		"gateway.timeout":     one(&c.Gateway.Timeout, units.ParseDuration),
		"gateway.max_fetches": one(&c.Gateway.MaxFetches, parseCount),
		"gateway.max_size":    one(&c.Gateway.MaxSize, units.ParseSize),
		"gateway.older":       one(&c.Gateway.Older, oneOf[consumer.Older]("refuse", "warn", "allow")),
		"gateway.ready_file":  one(&c.Gateway.ReadyFile, path),
	}
}

func (m *Mirror) settings(dir string) map[string]setting {
	return map[string]setting{
		"mirrors.name":              required(one(&m.Name, parseName)),
		"mirrors.via":               required(list(&m.Via, parseSource)),
		"mirrors.fallback":          list(&m.Fallback, parseSource),
		"mirrors.limit_rate":        one(&m.MaxRate, units.ParseLimit),
		"mirrors.trust":             list(&m.Trust, anchorFrom(dir)),
		"mirrors.interval":          one(&m.Interval, units.ParseDuration),
		"mirrors.timeout":           one(&m.Timeout, units.ParseDuration),
		"mirrors.max_size":          one(&m.MaxSize, units.ParseSize),
		"mirrors.follow_withdrawal": one(&m.FollowWithdrawal, parseBool),
	}
}

// A setting stores the values that the file gives for one key.
type setting struct {
	set func(text string) error
	// clear empties a list. It is nil for a setting that has one value.
	clear func()
	// entry, in place of those, adds to a list of sections and returns the
	// settings of the new one.
	entry func() map[string]setting
	// required is set if an entry must give a value.
	required bool
}

func required(s setting) setting {
	s.required = true
	return s
}

func one[T any](field *T, parse func(string) (T, error)) setting {
	return setting{set: func(text string) (err error) {
		*field, err = parse(text)
		return err
	}}
}

func list[T any](field *[]T, parse func(string) (T, error)) setting {
	return setting{clear: func() { *field = nil }, set: func(text string) error {
		v, err := parse(text)
		*field = append(*field, v)
		return err
	}}
}
