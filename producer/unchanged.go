package producer

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"hash"
	"reflect"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// unchanged returns the newest version of name if publishing f would only make
// the same again, and otherwise nil. Either way it settles the signing key.
func (s *Store) unchanged(ctx context.Context, name string, f *localFolder) (*Publication, error) {
	v, err := s.newVersion(ctx, name, f.options)
	if err != nil {
		return nil, err
	}
	if same, err := v.sameSettings(f.input(ctx, nil)); !same || err != nil {
		return nil, err
	}
	old := v.previous.Entry
	d := &digest{Hash: sha256.New(), limit: old.Size, progress: f.options.Progress}
	if _, err := f.pack(ctx, d); errors.Is(err, errLonger) || err == nil && flic.Hash(d.Sum(nil)) != old.SHA256 {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if bad, err := s.store.Damaged(ctx, old.Name, old.Version, store.Thorough); len(bad) > 0 || err != nil {
		return nil, err
	}
	p := publicationOf(v.previous, 0)
	p.Unchanged = true
	return p, nil
}

// sameSettings reports whether the previous version was made as this one would be.
func (v *version) sameSettings(in *input) (same bool, err error) {
	if err := v.setLayout(v.options.layout(record.Layout{})); err != nil {
		return false, err
	}
	if err := v.setLayers(in.defaultLayers()); err != nil {
		return false, err
	}
	if v.sealer, err = v.newSealer(v.options.Encryption); err != nil {
		return false, err
	}
	if _, err := v.plan(); err != nil || v.previousRoot == nil {
		return false, err
	}
	return v.previous.Layers == v.Layers && v.previousRoot.Expiry == v.expiry && sameLayout(v.previous.Layout, v.Layout) &&
		v.previous.Entry.KeyID == v.signer.KeyID() && v.sameCertificates() && v.sameEncryption(), nil
}

// sameLayout takes a default that is spelled out for the default.
func sameLayout(a, b record.Layout) bool {
	for _, l := range []*record.Layout{&a, &b} {
		l.Dialect, l.Tree, l.Chunker = cmp.Or(l.Dialect, "standard"), cmp.Or(l.Tree, "leaf"), cmp.Or(l.Chunker, "fixed")
	}
	return reflect.DeepEqual(a, b)
}

// sameCertificates reports whether the previous root names one of the options'
// certificates, if there are any, and the store has them all.
func (v *version) sameCertificates() bool {
	if len(v.options.Certificates) == 0 || !v.Wire.Profile().Discovery {
		return !v.certified(v.previousRoot)
	}
	chain, err := v.signer.KeyPackets(v.Layout.PacketSize)
	if err != nil || !v.certified(v.previousRoot) {
		return false
	}
	cursor := v.store.NewCursor()
	defer cursor.Close()
	named := func(k trust.KeyPacket) bool {
		return slices.ContainsFunc(k.Names, v.previousRoot.Signature.KeyName.Equal)
	}
	missing := func(k trust.KeyPacket) bool {
		_, err := cursor.Get(v.ctx, icn.Hash(v.Wire, k.Packet))
		return err != nil
	}
	return slices.ContainsFunc(chain, named) && !slices.ContainsFunc(chain, missing)
}

func (v *version) sameEncryption() bool {
	was := seal.TermsOf(v.Wire, v.previousRoot)
	if v.sealer == nil || v.sealer.Terms() != was {
		return v.sealer == nil && !v.previous.Encrypted
	}
	o, err := v.sealOptions(v.options.Encryption)
	return err == nil && v.sameReaders(o, was)
}

var errLonger = errors.New("the stream is longer than the previous one")

// A digest hashes a stream, and gives up once that has passed a limit.
type digest struct {
	hash.Hash
	size, limit int64
	progress    func(int64)
}

func (d *digest) Write(p []byte) (int, error) {
	if d.size += int64(len(p)); d.size > d.limit {
		return 0, errLonger
	}
	if d.progress != nil {
		d.progress(d.size)
	}
	return d.Hash.Write(p)
}
