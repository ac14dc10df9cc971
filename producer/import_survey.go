package producer

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"encoding/hex"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/smallfile"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
)

// A loose packet is one that was read from a file.
type loose struct {
	path   string
	wire   icn.Wire
	packet []byte
	hash   flic.Hash
	data   icn.Data
}

// eachPacket calls use for each file below dir that holds a packet.
func eachPacket(ctx context.Context, dir string, use func(*loose) error) error {
	return filepath.WalkDir(dir+string(filepath.Separator), func(path string, _ fs.DirEntry, err error) error {
		if err = cmp.Or(err, context.Cause(ctx)); err != nil {
			return err
		}
		info, err := os.Stat(path)
		if err != nil || !info.Mode().IsRegular() || info.Size() > icn.MaxPacket {
			return err
		}
		l := &loose{path: path}
		if l.packet, err = smallfile.Read(path, icn.MaxPacket); err != nil {
			return err
		}
		if l.wire = icn.WireOf(l.packet); l.wire == nil || l.wire.ParseData(l.packet, &l.data) != nil {
			return nil //nolint:nilerr // it is some other file
		}
		l.hash = icn.Hash(l.wire, l.packet)
		return use(l)
	})
}

// node returns the node of a manifest in the clear, or nil.
func (l *loose) node() (n *manifest.Node, encrypted bool) {
	if l.data.Type != icn.Manifest {
		return nil, false
	}
	envelope, err := manifest.ParseEnvelope(l.wire, l.data.Payload)
	if err == nil && !envelope.Encrypted {
		n, _ = manifest.ParseNode(l.wire, envelope.Node)
	}
	return n, envelope.Encrypted
}

// misnamed reports whether the file is named by a hash that is not the packet's.
func (l *loose) misnamed() bool {
	sum, err := hex.DecodeString(filepath.Base(l.path))
	return err == nil && len(sum) == len(l.hash) && !bytes.Equal(sum, l.hash[:])
}

// A survey is what one pass over a folder of packets finds.
type survey struct {
	// pointed holds the start of every pointer that could be read.
	pointed           map[uint64]bool
	sha512, encrypted bool
	// suffixes holds the component types that number packets under the segmented
	// constructors that could be read.
	suffixes map[uint64]bool
	// manifests holds those that have names, and firsts the other packets numbered 0.
	manifests, firsts []candidate
}

// A candidate is a packet that may be where a publication begins.
type candidate struct {
	path          string
	wire          icn.Wire
	name          icn.Name
	keys          [2]uint64 // the start of its SHA-256 and of its SHA-512
	validated     bool      // by more than every packet of its wire is
	version, time uint64
}

func shortKey(sum []byte) uint64 { return binary.BigEndian.Uint64(sum) }

func surveyFolder(ctx context.Context, dir string) (*survey, error) {
	s := &survey{pointed: make(map[uint64]bool), suffixes: make(map[uint64]bool)}
	return s, eachPacket(ctx, dir, func(l *loose) error {
		n, encrypted := l.node()
		if s.encrypted = s.encrypted || encrypted; n != nil {
			for _, def := range n.NcDefs {
				if def.Schema == manifest.Segmented {
					s.suffixes[def.SuffixType] = true
				}
			}
			for _, g := range n.Groups {
				for _, p := range g.Pointers {
					s.pointed[shortKey(p.Digest.Sum)] = true
					s.sha512 = s.sha512 || p.Digest.Type == icn.SHA512
				}
			}
		}
		if _, number, ok := naming.SplitSegment(l.wire.Profile(), l.data.Name); l.data.Type == icn.Manifest && len(l.data.Name) > 0 {
			s.manifests = append(s.manifests, l.candidate())
		} else if ok && number == 0 {
			s.firsts = append(s.firsts, l.candidate())
		}
		return nil
	})
}

func (l *loose) candidate() candidate {
	p := l.wire.Profile()
	_, version := naming.SplitRoot(p, l.data.Name)
	return candidate{
		path: l.path, wire: l.wire, name: slices.Clone(l.data.Name),
		keys:      [2]uint64{shortKey(l.hash[:]), shortKey(icn.SHA512.AppendSum(nil, l.wire.Hashed(l.packet)))},
		validated: l.data.Signature.Algorithm != p.Unsigned,
		version:   version.Value, time: l.data.Signature.Time,
	}
}

// starts returns the roots, and the first chunks of what has no manifest: the
// candidates that nothing points to, oldest first.
func (s *survey) starts() (roots, firsts []candidate) {
	// Encrypted pointers cannot be seen, and any may be missing. So beside a signed
	// manifest, only what is signed can be a start.
	signed := slices.ContainsFunc(s.manifests, func(c candidate) bool { return c.validated })
	inner := func(c candidate) bool { return s.pointed[c.keys[0]] || s.pointed[c.keys[1]] || signed && !c.validated }
	roots, firsts = slices.DeleteFunc(s.manifests, inner), slices.DeleteFunc(s.firsts, inner)
	slices.SortStableFunc(roots, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.version, b.version), cmp.Compare(a.time, b.time))
	})
	return roots, firsts
}
