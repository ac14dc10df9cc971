package packetdir

import (
	"cmp"
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/smallfile"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/producer/internal/record"
)

// A file is one that holds a packet.
type file struct {
	path string
	wire icn.Wire
	// hash is the packet's, and sum512 the start of its SHA-512. A pointer has either.
	hash, sum512 flic.Hash
	// validated is set if it has more of a signature than every packet of its wire has.
	validated bool
	used      bool // by a collection that is being imported
}

// read returns the packet, whole and parsed.
func (f *file) read() (packet []byte, d icn.Data, err error) {
	packet, err = smallfile.Read(f.path, icn.MaxPacket)
	if err == nil && (f.wire.ParseData(packet, &d) != nil || icn.Hash(f.wire, packet) != f.hash) {
		err = fail.Invalid("%s has changed during the import; import it again once it is written", f.path)
	}
	return packet, d, err
}

// A namedManifest is a manifest that may be a root.
type namedManifest struct {
	*file
	version, time uint64 // each 0 if it states none
}

// A series is the packets, other than manifests, whose names differ only in a final
// number. They are plain chunks, unless they belong to a tree.
type series struct {
	wire   icn.Wire
	name   icn.Name // without the number
	chunks []chunk
}

type chunk struct {
	*file
	number uint64
}

// A survey is what one pass over a folder of packets finds.
type survey struct {
	files []*file // one for each packet
	// byKey finds a packet by either digest, and a key by the record.NameKey of its names.
	byKey map[flic.Hash]*file
	// pointed holds the digest of every pointer that could be read or that is listed.
	pointed map[flic.Hash]bool
	lists   map[flic.Hash][]flic.Hash // by root

	manifests []namedManifest
	series    []*series
	byName    map[flic.Hash]*series // by record.NameKey

	// hasTree is set if there is a manifest or a key, and hasSigned if a signed manifest.
	hasTree, hasSigned bool
}

func surveyFolder(ctx context.Context, dir string) (*survey, error) {
	s := &survey{
		byKey: map[flic.Hash]*file{}, pointed: map[flic.Hash]bool{},
		lists: map[flic.Hash][]flic.Hash{}, byName: map[flic.Hash]*series{},
	}
	// The separator has a symbolic link to the folder followed.
	return s, filepath.WalkDir(dir+string(filepath.Separator), func(path string, _ fs.DirEntry, err error) error {
		if err := cmp.Or(err, context.Cause(ctx)); err != nil {
			return err
		}
		info, err := os.Stat(path)
		switch {
		case err != nil || !info.Mode().IsRegular():
			return err
		case isList(filepath.Base(path)):
			return s.addList(path)
		}
		return s.addFile(path, info.Size())
	})
}

func (s *survey) addList(path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	packets := parseList(filepath.Base(path), text)
	if packets == nil {
		return fail.Invalid("%s is damaged; copy or export it again", path)
	}
	last := len(packets) - 1
	s.lists[packets[last]] = packets
	for _, hash := range packets[:last] {
		s.pointed[hash] = true
	}
	return nil
}

// addFile passes over a file that holds no packet, unless its name says that it does.
func (s *survey) addFile(path string, size int64) (err error) {
	var packet []byte
	if size <= icn.MaxPacket {
		packet, err = smallfile.Read(path, icn.MaxPacket)
		if err != nil {
			return err
		}
	}
	var d icn.Data
	f := &file{path: path, wire: icn.WireOf(packet)}
	isPacket := f.wire != nil && f.wire.ParseData(packet, &d) == nil
	if isPacket {
		f.hash = icn.Hash(f.wire, packet)
	}
	named, isNamedByHash := parseHex(filepath.Base(path))
	if isNamedByHash && named != f.hash {
		return fail.Invalid("%s is damaged: it is not the packet whose hash it is named by; copy or export it again", path)
	}
	if isPacket && s.byKey[f.hash] == nil {
		f.sum512 = flic.Hash(icn.SHA512.AppendSum(nil, f.wire.Hashed(packet)))
		f.validated = d.Signature.Algorithm != f.wire.Profile().Unsigned
		s.add(f, &d)
	}
	return nil
}

func (s *survey) add(f *file, d *icn.Data) {
	s.files = append(s.files, f)
	s.byKey[f.hash], s.byKey[f.sum512] = f, f
	for _, name := range trust.KeyNames(f.wire, d) {
		s.byKey[record.NameKey(f.wire, name)] = f
	}
	s.hasTree = s.hasTree || d.Type == icn.Manifest || d.Type == icn.Key
	if d.Type == icn.Manifest {
		s.addManifest(f, d)
		return
	}
	base, number, ok := naming.SplitSegment(f.wire.Profile(), d.Name)
	if !ok {
		return
	}
	key := record.NameKey(f.wire, base)
	if s.byName[key] == nil {
		s.byName[key] = &series{wire: f.wire, name: slices.Clone(base)}
		s.series = append(s.series, s.byName[key])
	}
	s.byName[key].chunks = append(s.byName[key].chunks, chunk{f, number})
}

func (s *survey) addManifest(f *file, d *icn.Data) {
	name, version := naming.SplitRoot(f.wire.Profile(), d.Name)
	if naming.Check(f.wire, name) == nil {
		s.manifests = append(s.manifests, namedManifest{f, version.Value, d.Signature.Time})
		s.hasSigned = s.hasSigned || f.validated
	}
	envelope, err := manifest.ParseEnvelope(f.wire, d.Payload)
	if err != nil || envelope.Encrypted {
		return
	}
	node, err := manifest.ParseNode(f.wire, envelope.Node)
	if err != nil {
		return // the walk of any tree that has it says why
	}
	for _, g := range node.Groups {
		for _, p := range g.Pointers {
			s.pointed[p.Digest.Key()] = true
		}
	}
}

func (s *survey) isPointedTo(f *file) bool { return s.pointed[f.hash] || s.pointed[f.sum512] }

// roots returns the manifests at which collections begin, oldest first. Encrypted
// pointers cannot be seen, so beside a signed manifest only what is signed is a root.
func (s *survey) roots() []namedManifest {
	roots := slices.DeleteFunc(slices.Clone(s.manifests), func(m namedManifest) bool {
		isInner := s.isPointedTo(m.file) || s.hasSigned && !m.validated
		return isInner && s.lists[m.hash] == nil
	})
	slices.SortStableFunc(roots, func(a, b namedManifest) int {
		return cmp.Or(cmp.Compare(a.version, b.version), cmp.Compare(a.time, b.time))
	})
	return roots
}

// plainChunks returns the series that belong to no tree. Beside any part of a tree,
// unsigned ones are taken for its segments, whose manifests may be missing.
func (s *survey) plainChunks() []*series {
	return slices.DeleteFunc(slices.Clone(s.series), func(r *series) bool {
		isSegment := func(c chunk) bool { return s.isPointedTo(c.file) || s.hasTree && !c.validated }
		return slices.ContainsFunc(r.chunks, isSegment) || naming.Check(r.wire, r.name) != nil
	})
}
