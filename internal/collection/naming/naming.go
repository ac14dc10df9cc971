// Package naming holds the names that the packets of a publication have under
// the name that its publisher chose.
//
//	           NDN                          CCNx
//	root       NAME/32=flic/v=V             NAME
//	data       NAME/v=V/seg=N               NAME/App:1=V/Chunk=N
//	           NAME/32=data/seg=ID          NAME/App:0=data/Chunk=ID
//	           NAME/32=data                 NAME/App:0=data
//	manifests  NAME/32=node/v=V/seg=N       NAME/App:0=node/App:1=V/ManifestId=N
//	           NAME/32=node/seg=ID          NAME/App:0=node/ManifestId=ID
//	           NAME/32=node                 NAME/App:0=node
//	metadata   NAME/32=metadata/v=V/seg=0
package naming

import (
	"slices"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// The keywords.
const (
	FLIC     = "flic"
	Metadata = "metadata"
	data     = "data"
	node     = "node"
	locate   = "locate"
	roster   = "members"
)

// Check fails if a collection cannot be published as name.
func Check(w icn.Wire, name icn.Name) error {
	if len(name) == 0 {
		return fail.Invalid("the name is empty; give it a component, as in %sa", w.FormatName(name))
	}
	p := w.Profile()
	for c := range p.Components(name) {
		if word := string(c.Value); c.Type == p.KeywordType && slices.Contains([]string{FLIC, Metadata, data, node, locate}, word) {
			return fail.Invalid("%s holds the keyword %q, which is kept for the parts of a publication; choose another name", w.FormatName(name), word)
		}
	}
	return nil
}

// Newest returns the name by which to ask for the newest root.
func Newest(p *icn.Profile, name icn.Name) icn.Name {
	if p.Discovery {
		return p.Keyword(name, FLIC)
	}
	return name
}

// Root returns the name of one version's root.
func Root(p *icn.Profile, name icn.Name, version uint64) icn.Name {
	if p.Discovery {
		return Versioned(p, Newest(p, name), version)
	}
	return name
}

// SplitRoot undoes Root or Newest. Any other name is returned whole.
func SplitRoot(p *icn.Profile, root icn.Name) (name icn.Name, version icn.Number) {
	if p.Discovery {
		name, version.Value, version.Set = p.SplitNumber(root, p.VersionType)
		if name, ok := p.SplitKeyword(name, FLIC); ok {
			return name, version
		}
	}
	return root, icn.Number{}
}

// Locate returns a name by which to ask for the hash of a root: that of the
// given version, or else the newest. The nonce keeps caches from answering.
func Locate(p *icn.Profile, name icn.Name, version icn.Number, nonce []byte) icn.Name {
	name = p.Keyword(name, locate)
	if version.Set {
		name = Versioned(p, name, version.Value)
	}
	return p.Child(name, p.GenericType, nonce)
}

// SplitLocate undoes Locate.
func SplitLocate(p *icn.Profile, question icn.Name) (name icn.Name, version icn.Number, ok bool) {
	name, _ = p.Split(question)
	name, version.Value, version.Set = p.SplitNumber(name, p.VersionType)
	name, ok = p.SplitKeyword(name, locate)
	return name, version, ok
}

// Roster returns the name under which a group's manager lists its keys and members.
func Roster(p *icn.Profile, group icn.Name) icn.Name { return p.Keyword(group, roster) }

// Versioned returns name and a version.
func Versioned(p *icn.Profile, name icn.Name, version uint64) icn.Name {
	return p.Numbered(name, p.VersionType, version)
}

// SplitSegment cuts a segment number of any dialect off name.
func SplitSegment(p *icn.Profile, name icn.Name) (base icn.Name, number uint64, ok bool) {
	for _, typ := range p.SegmentTypes {
		base, number, ok = p.SplitNumber(name, typ)
		if ok {
			break
		}
	}
	return base, number, ok
}

// Data returns the constructor that names data by a schema. Only segmented
// names hold the version, so that the others can share packets between versions.
func Data(p *icn.Profile, schema manifest.Schema, name icn.Name, version uint64) manifest.NcDef {
	switch schema {
	case manifest.Prefix:
		return manifest.NcDef{Schema: schema, Name: p.Keyword(name, data)}
	case manifest.InterestDerived, manifest.DataDerived:
		return Manifests(p, schema, name, version)
	case manifest.Segmented:
		return manifest.NcDef{Schema: schema, Name: Versioned(p, name, version), SuffixType: p.SegmentType}
	}
	return manifest.NcDef{Schema: manifest.Hash}
}

// ByContent returns the constructors of data and of manifests whose segment ids come
// from their content. Their names hold no version.
func ByContent(p *icn.Profile, name icn.Name) (ofData, ofManifests manifest.NcDef) {
	return manifest.NcDef{Schema: manifest.Segmented, Name: p.Keyword(name, data), SuffixType: p.SegmentType},
		manifest.NcDef{Schema: manifest.Segmented, Name: p.Keyword(name, node), SuffixType: p.ManifestIDType}
}

// Manifests is Data for the manifests below the root. Under a derived schema they
// all take the name of the top one. That is never the root's, or a cache could answer
// with one of them in the root's place.
func Manifests(p *icn.Profile, schema manifest.Schema, name icn.Name, version uint64) manifest.NcDef {
	name = p.Keyword(name, node)
	switch schema {
	case manifest.Prefix, manifest.InterestDerived, manifest.DataDerived:
		return manifest.NcDef{Schema: schema, Name: name}
	case manifest.Segmented:
		return manifest.NcDef{Schema: schema, Name: Versioned(p, name, version), SuffixType: p.ManifestIDType}
	}
	return manifest.NcDef{Schema: manifest.Hash}
}
