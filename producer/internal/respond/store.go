package respond

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/store"
)

// Prefixes returns the NDN names that a forwarder must route to a store: those
// of its publications, and every prefix and locator that their roots use.
func Prefixes(ctx context.Context, s *store.Store) ([]icn.Name, error) {
	seen := make(map[string]bool)
	var names []icn.Name
	for e, err := range s.Entries(ctx) {
		if errors.Is(err, flic.ErrVerify) {
			continue // one damaged entry must not take the others off the network
		} else if err != nil {
			return nil, err
		}
		for _, uri := range e.Prefixes {
			if name, err := icn.NDN.ParseName(uri); err == nil && !seen[string(name)] {
				seen[string(name)], names = true, append(names, name)
			}
		}
	}
	slices.SortFunc(names, func(a, b icn.Name) int { return bytes.Compare(a, b) })
	return names, nil
}

// watchInterval is how often a store is looked at for changes.
const watchInterval = 50 * time.Millisecond

// Watch calls changed at the start and after any change to the store, until
// ctx ends.
func Watch(ctx context.Context, s *store.Store, changed func()) {
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	var last icn.Number
	for {
		if generation, err := s.Generation(ctx); err == nil && icn.Some(generation) != last {
			last = icn.Some(generation)
			changed()
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// Certificate returns the store's own TLS certificate, made on first use.
func Certificate(ctx context.Context, s *store.Store) (tls.Certificate, error) {
	pem, err := s.Key(ctx, "quic", face.NewCertificate)
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(pem, pem)
}
