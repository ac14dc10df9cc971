package quicface

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face/internal/endpoint"
	"github.com/flic-icn/flic/internal/base/fail"
)

// NewCertificate returns a new private key and a self-signed certificate for it, in PEM.
func NewCertificate() ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: "flicd"},
		NotBefore:   time.Now().Add(-24 * time.Hour),
		NotAfter:    time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC), // RFC 5280 §4.1.2.5
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	return append(
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}),
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})...), nil
}

func pinOf(c *x509.Certificate) flic.Hash { return sha256.Sum256(c.RawSubjectPublicKeyInfo) }

func throwawayCertificate() (tls.Certificate, error) {
	both, err := NewCertificate()
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(both, both)
}

// ServerTLS returns the configuration for a listener at e, whose certificate comes from
// load, or is new if that is nil. If it is self-signed, e gets its pin.
func ServerTLS(e *endpoint.Endpoint, load func() (tls.Certificate, error)) (*tls.Config, error) {
	if load == nil {
		load = throwawayCertificate
	}
	cert, err := load()
	if err != nil {
		return nil, err
	}
	if len(cert.Certificate) == 0 {
		return nil, fail.Invalid("the TLS certificate is empty")
	}
	leaf, err := x509.ParseCertificate(cert.Certificate[0])
	if err != nil {
		return nil, fail.Invalid("the TLS certificate: %w", err)
	}
	pin := pinOf(leaf)
	if e.Pin != nil && *e.Pin != pin {
		return nil, fail.Invalid("the certificate's pin is %s; leave ?pin out of an address to listen on", pin)
	}
	if bytes.Equal(leaf.RawIssuer, leaf.RawSubject) {
		e.Pin = &pin
	}
	return &tls.Config{MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{cert}}, nil
}

// A pinError says that a server's key is not the pinned one.
type pinError struct{ got, want flic.Hash }

func (e *pinError) Error() string {
	return fmt.Sprintf("the server's key has the pin %s, not %s; take the URI again from the server's operator", e.got, e.want)
}

// ClientTLS verifies the server by the endpoint's pin, or else by the CAs.
func ClientTLS(e endpoint.Endpoint, roots *x509.CertPool, protocol string) *tls.Config {
	config := &tls.Config{MinVersion: tls.VersionTLS13, ServerName: e.Host, RootCAs: roots, NextProtos: []string{protocol}}
	if e.Pin != nil {
		config.InsecureSkipVerify = true // VerifyConnection stands in for the chain
		config.VerifyConnection = func(s tls.ConnectionState) error {
			got := pinOf(s.PeerCertificates[0])
			if got != *e.Pin {
				return &pinError{got, *e.Pin}
			}
			return nil
		}
	}
	return config
}

// handshakeError makes an error that is about the server's identity match
// flic.ErrVerify.
func handshakeError(err error) error {
	if wrong, ok := errors.AsType[*pinError](err); ok {
		return fail.Verify("%w", wrong)
	}
	bad, ok := errors.AsType[*tls.CertificateVerificationError](err)
	if ok && len(bad.UnverifiedCertificates) > 0 {
		return fail.Verify("the server's certificate is not trusted (%w); if its operator confirms the key, add ?pin=%s to the URI",
			bad.Err, pinOf(bad.UnverifiedCertificates[0]))
	}
	return err
}
