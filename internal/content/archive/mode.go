package archive

import "io/fs"

// A Kind is the type of an entry. The values are those of the listing.
type Kind byte

// The kinds of entry.
const (
	Dir Kind = iota
	File
	Executable // a file that its owner may run
	Link
)

// IsFile reports whether entries of this kind have contents.
func (k Kind) IsFile() bool { return k == File || k == Executable }

// Mode returns the type and the permissions of an entry that all may read.
func (k Kind) Mode() fs.FileMode {
	return [...]fs.FileMode{Dir: fs.ModeDir | 0o755, File: 0o644, Executable: 0o755, Link: fs.ModeSymlink | 0o777}[k]
}

// KindOf returns the kind of a file with the given mode, if it has one.
func KindOf(mode fs.FileMode) (_ Kind, ok bool) {
	switch {
	case mode.IsDir():
		return Dir, true
	case mode.Type() == fs.ModeSymlink:
		return Link, true
	case mode&0o100 != 0:
		return Executable, mode.IsRegular()
	}
	return File, mode.IsRegular()
}

// Privacy is a set of bits that say who may not read an entry. With the zero
// value all may, as with every entry of the format's first revision. The values
// are those that the listing adds to a kind.
type Privacy byte

// Those who may be kept from reading.
const (
	NoGroup  Privacy = 8
	NoOthers Privacy = 16

	OwnerOnly = NoGroup | NoOthers
)

// PrivacyOf returns the privacy of a file with the given mode. To read a folder
// takes leave both to list it and to enter it. A link is never private.
func PrivacyOf(mode fs.FileMode) (p Privacy) {
	if mode.Type() == fs.ModeSymlink {
		return 0
	}
	needed := fs.FileMode(0o4)
	if mode.IsDir() {
		needed = 0o5
	}
	if mode>>3&needed != needed {
		p |= NoGroup
	}
	if mode&needed != needed {
		p |= NoOthers
	}
	return p
}

// Mask returns the permissions that p withholds, as a umask would.
func (p Privacy) Mask() (mask fs.FileMode) {
	if p&NoGroup != 0 {
		mask |= 0o070
	}
	if p&NoOthers != 0 {
		mask |= 0o007
	}
	return mask
}

// Mode returns the type and the permissions of e, as its tar header has them.
func (e *Entry) Mode() fs.FileMode { return e.Kind.Mode() &^ e.Privacy.Mask() }
