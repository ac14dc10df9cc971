package daemon

import (
	"cmp"
	"crypto/tls"
	"fmt"

	"github.com/flic-icn/flic/config"
	"github.com/flic-icn/flic/face/forwarder"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/smallfile"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// maxPEM is the size of the largest file that is taken for a certificate or a key.
const maxPEM = 1 << 20

// Settings are a configuration, with the files that it names read.
type Settings struct {
	config.Config
	certificate *tls.Certificate
	signer      *forwarder.Signer
}

// A KeyLoader reads a private key and its certificates.
type KeyLoader func(path string) (*keys.PrivateKey, []*keys.Certificate, error)

// NewSettings checks c, and reads the files that a daemon needs.
func NewSettings(c *config.Config, loadKey KeyLoader) (*Settings, error) {
	err := c.Check()
	if err != nil {
		return nil, err
	}
	s := &Settings{Config: *c}
	if c.TLS.Certificate != "" {
		if s.certificate, err = loadCertificate(c.TLS); err != nil {
			return nil, fail.Invalid("cannot use the TLS certificate %s: %w", c.TLS.Certificate, err)
		}
	}
	if c.Keys.Registration != "" {
		s.signer = new(forwarder.Signer)
		if s.signer.Key, s.signer.Chain, err = loadKey(c.Keys.Registration); err != nil {
			return nil, err
		}
		if err := s.signer.Check(); err != nil {
			return nil, fmt.Errorf("%s: %w", c.Keys.Registration, err)
		}
	}
	return s, nil
}

func (s *Settings) serveOptions() producer.ServeOptions {
	return producer.ServeOptions{
		Listen: s.Listeners(), Limits: s.Limits, Certificate: s.certificate,
		Forwarders: s.Forwarders, Prefixes: s.Prefixes, Signer: s.signer,
	}
}

func loadCertificate(paths config.TLS) (*tls.Certificate, error) {
	chain, err := smallfile.Read(paths.Certificate, maxPEM)
	if err != nil {
		return nil, err
	}
	key, err := smallfile.Read(cmp.Or(paths.Key, paths.Certificate), maxPEM)
	if err != nil {
		return nil, err
	}
	certificate, err := tls.X509KeyPair(chain, key)
	return &certificate, err
}
