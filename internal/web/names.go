package web

import (
	"slices"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/web/format"
)

// answerInterest answers for a root or a key, and refuses anything else.
func (a *archive) answerInterest(interest []byte) (face.Packet, error) {
	var in icn.Interest
	if err := a.wire.ParseInterest(interest, &in); err != nil {
		return face.Packet{}, err
	}
	packet := a.key(&in)
	var err error
	if packet == nil {
		packet, err = a.root(&in)
	}
	if packet == nil {
		return face.Packet{Bytes: interest, Refused: icn.NoRoute}, err
	}
	return face.Packet{Bytes: packet}, nil
}

// matches reports whether a packet answers an Interest.
func (a *archive) matches(in *icn.Interest, packet []byte) bool {
	var d icn.Data
	switch {
	case a.wire.ParseData(packet, &d) != nil:
		return false
	case !in.Digest.IsZero():
		return in.Digest.Matches(a.wire.Hashed(packet))
	}
	return d.Name.Equal(in.Name) || in.CanBePrefix && d.Name.HasPrefix(in.Name)
}

// key returns the key or the certificate that is asked for, if a head that was seen has it.
func (a *archive) key(in *icn.Interest) []byte {
	for _, h := range a.seen {
		if h == nil {
			continue
		}
		for _, v := range h.Versions {
			i := slices.IndexFunc(v.Keys, func(key []byte) bool { return a.matches(in, key) })
			if i >= 0 {
				return v.Keys[i]
			}
		}
	}
	return nil
}

// root returns the newest root that answers an Interest, or nil.
func (a *archive) root(in *icn.Interest) ([]byte, error) {
	p := a.wire.Profile()
	name, version := naming.SplitRoot(p, in.Name)
	_, _, locates := naming.SplitLocate(p, in.Name)
	_, _, isChunk := naming.SplitSegment(p, in.Name)
	if locates || isChunk || p.Discovery && name.Equal(in.Name) {
		return nil, nil
	}
	h, err := a.headOf(name)
	if h == nil {
		return nil, err
	}
	for _, v := range h.Versions {
		_, packet, err := format.ParseManifestRecord(v.Root)
		switch {
		case err == nil && a.matches(in, packet):
			return packet, nil
		case err != nil || in.Digest.IsZero() && !version.Set:
			return nil, a.blame(h.path, fail.Verify("it holds a root that is malformed, or is for another name"))
		}
	}
	return nil, nil
}

// headOf returns the head of a name, or nil if there is none. It asks the host only once.
func (a *archive) headOf(name icn.Name) (*head, error) {
	path := format.HeadPath(a.wire, name)
	if h, ok := a.seen[path]; ok {
		return h, nil
	}
	h, err := a.head(a.ctx, path, a.patience)
	if err == nil {
		a.seen[path] = h
	}
	return h, err
}
