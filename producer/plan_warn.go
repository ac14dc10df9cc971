package producer

import (
	"fmt"
	"slices"

	"github.com/flic-icn/flic/producer/internal/publish"
)

// warnings says what follows from the choices that the options make. They leave
// out the name, so that the files of a folder give each once.
func (r *request) warnings(p *publish.Plan, signing signing, sealing sealing) []string {
	all := []string{r.signerWarning(signing), r.readersWarning(sealing), keyWarning(sealing), r.kindWarning()}
	if p.Root == nil && !p.Chunks {
		all = append(all, r.treeWarnings(p)...)
	}
	return slices.DeleteFunc(all, func(warning string) bool { return warning == "" })
}

// signerWarning says where those who could verify the last version cannot verify this one.
func (r *request) signerWarning(s signing) string {
	switch {
	case !r.last.Signed():
		return ""
	case s.key == nil:
		return fmt.Sprintf("warning: the last version was signed by %s, and this one has only a checksum; those who trust that key cannot read it", r.last.SignerText())
	case !r.last.SignedBy(s.key):
		return fmt.Sprintf("warning: the last version was signed by %s, and this one is signed by %v; those who trust only the first cannot read it", r.last.SignerText(), s.signer.KeyID())
	case r.Key == nil && r.DefaultKey != nil && s.key != r.DefaultKey:
		return fmt.Sprintf("signing with %s, as the last version did, and not with the configured one", r.last.SignerText())
	}
	return ""
}

func (r *request) readersWarning(s sealing) string {
	if r.last == nil || s.sameReaders {
		return ""
	}
	was, now := r.last.ReadersText(), s.readers
	switch {
	case s.readers == nil:
		return fmt.Sprintf("warning: the last version was encrypted for %s, and this one is not encrypted; anyone can read it", was)
	case !r.last.HasReaders():
		return fmt.Sprintf("warning: the last version was not encrypted, and anyone can still read what it held; this one is only for %s", now)
	case r.Append && s.data.key == nil:
		return fmt.Sprintf("warning: the earlier parts are encrypted for %s, and this one for %s; reading the whole takes both keys", was, now)
	}
	return fmt.Sprintf("warning: the last version was encrypted for %s, and this one is for %s", was, now)
}

// keyWarning says where a version shares no packets with the last.
func keyWarning(s sealing) string {
	if s.data.renewal == "" {
		return ""
	}
	return fmt.Sprintf("this version has a new data key, since %s; so it is a whole copy, for the store and its mirrors", s.data.renewal)
}

func (r *request) kindWarning() string {
	switch {
	case r.Append && r.last == nil:
		return "there is nothing to append to, so this is the first part"
	case r.job == folderFileJob && r.mode().sealsData():
		return "warning: each file is published under its path, and names are not encrypted; a snapshot hides them"
	case r.mode().sealsData() && r.job != republishJob && modeOf(r.last) == EncryptManifests && !r.last.Unchecked:
		return "warning: the last version had only its manifests encrypted, and its data stays in the clear until it is removed"
	case r.NoManifest && r.last != nil && !r.last.Chunks:
		return "warning: the last version had a manifest, and this one has none; its readers must now ask for plain chunks"
	}
	return ""
}

// treeWarnings says where the options do less for a tree than a user may think.
func (r *request) treeWarnings(p *publish.Plan) (warnings []string) {
	if encryptsOnlyManifests(p) {
		warnings = append(warnings, "this encrypts the manifests, not the data: whoever sees the packets pass, or has the store, can read them")
	}
	warnings = append(warnings, r.namingWarnings(p)...)
	if Chunker(p.Layout.Chunker) == ContentChunker && !r.Expiry.IsZero() && p.Base == nil {
		warnings = append(warnings, "warning: every packet holds its expiry time, so only versions that expire together share packets")
	}
	return warnings
}

func encryptsOnlyManifests(p *publish.Plan) bool { return p.Sealer != nil && p.Cipher == nil }
