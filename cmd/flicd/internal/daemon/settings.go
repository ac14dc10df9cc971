package daemon

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/config"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/face/forwarder"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/smallfile"
	"github.com/flic-icn/flic/internal/base/textfile"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// MirrorInterval is the default pause between a mirror's looks at its sources.
const MirrorInterval = 5 * time.Second

// maxPEM is the size of the largest file that is taken for a certificate or a key.
const maxPEM = 1 << 20

// Settings are a configuration, with the files that it names read.
type Settings struct {
	config.Config
	certificate *tls.Certificate
	signer      *forwarder.Signer
	mirrors     []mirrorSettings
}

// A KeyLoader reads the keys that may need a passphrase.
type KeyLoader struct {
	// Signer reads a private key and its certificates.
	Signer func(path string) (*keys.PrivateKey, []*keys.Certificate, error)
	// Readers reads the keys that open encrypted manifests.
	Readers func() (keys.Keyring, []*keys.PrivateKey, error)
}

// NewSettings checks c, and reads the files that a daemon needs.
func NewSettings(c *config.Config, load KeyLoader) (*Settings, error) {
	err := c.Check()
	if err != nil {
		return nil, err
	}
	s := &Settings{Config: *c}
	if c.TLS.Certificate != "" {
		s.certificate, err = loadCertificate(c.TLS)
		if err != nil {
			return nil, fail.Invalid("cannot use the TLS certificate %s: %w", c.TLS.Certificate, err)
		}
	}
	if c.Keys.Registration != "" {
		s.signer = new(forwarder.Signer)
		s.signer.Key, s.signer.Chain, err = load.Signer(c.Keys.Registration)
		if err != nil {
			return nil, err
		}
		if err := s.signer.Check(); err != nil {
			return nil, fmt.Errorf("%s: %w", c.Keys.Registration, err)
		}
	}
	s.mirrors, err = loadMirrors(c, load)
	if err != nil {
		return nil, err
	}
	return s, nil
}

// mirrorSettings are the arguments of [producer.Store.Follow].
type mirrorSettings struct {
	name     string // in its canonical form
	options  producer.MirrorOptions
	interval time.Duration
}

// equal compares identities by their ids, since each reload reads them anew.
func (m mirrorSettings) equal(other mirrorSettings) bool {
	sameID := func(a, b *keys.PrivateKey) bool { return a.Public().ID() == b.Public().ID() }
	sameIdentities := slices.EqualFunc(m.options.Identities, other.options.Identities, sameID)
	m.options.Identities, other.options.Identities = nil, nil
	return sameIdentities && reflect.DeepEqual(m, other)
}

func loadMirrors(c *config.Config, load KeyLoader) (mirrors []mirrorSettings, _ error) {
	if len(c.Mirrors) == 0 {
		return nil, nil // serving alone needs no reader's key
	}
	keyring, identities, err := load.Readers()
	if err != nil {
		return nil, err
	}
	for _, m := range c.Mirrors {
		o := consumer.Options{
			Via: m.Via, Fallback: m.Fallback, MaxRate: m.MaxRate, Timeout: m.Timeout, MaxSize: m.MaxSize,
			Keyring: keyring, Identities: identities,
		}
		if len(m.Trust) == 0 {
			m.Trust = c.Keys.Trust
		}
		if err := cli.AddTrust(&o, m.Trust); err != nil {
			return nil, fmt.Errorf("the mirror of %s: %w", m.Name, err)
		}
		w, name, _ := icn.ParseName(m.Name) // it has been checked
		mirrors = append(mirrors, mirrorSettings{
			name:     w.FormatName(name),
			options:  producer.MirrorOptions{Options: o, FollowWithdrawal: m.FollowWithdrawal},
			interval: cmp.Or(m.Interval, MirrorInterval),
		})
	}
	return mirrors, nil
}

// serveOptions leaves out what has no effect, which a Server would refuse.
func (s *Settings) serveOptions() producer.ServeOptions {
	o := producer.ServeOptions{Listen: s.Listeners(), Limits: s.Limits, Forwarders: s.Forwarders, Prefixes: s.Prefixes, Advertise: s.Advertise}
	unused := s.Unused()
	if unused["tls.certificate"] == "" {
		o.Certificate = s.certificate
	}
	if unused["keys.registration"] == "" {
		o.Signer = s.signer
	}
	return o
}

func loadCertificate(paths config.TLS) (*tls.Certificate, error) {
	chain, err := readPEM(paths.Certificate)
	if err != nil {
		return nil, err
	}
	key, err := readPEM(cmp.Or(paths.Key, paths.Certificate))
	if err != nil {
		return nil, err
	}
	certificate, err := tls.X509KeyPair(chain, key)
	return &certificate, err
}

func readPEM(path string) ([]byte, error) {
	data, err := smallfile.Read(path, maxPEM)
	if err != nil {
		return nil, err
	}
	if text, err := textfile.Decode(data); err == nil {
		return text, nil
	}
	return data, nil // the remarks between its blocks may be in any encoding
}
