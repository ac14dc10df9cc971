package producer

import (
	"cmp"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/archive"
)

const snapshotLayers = manifest.Archive | manifest.Compressed | manifest.Revision2

// layers returns what is done to the content before it is cut into packets.
func (r *request) layers(p *icn.Profile) (manifest.Layers, error) {
	if r.job == republishJob {
		return r.base.Layers, nil
	}
	layers := r.defaultLayers()
	if r.mode().sealsData() && r.base == nil {
		layers |= manifest.Sealed | manifest.Compressed
	}
	switch r.Compression {
	case "":
	case Zstd:
		layers |= manifest.Compressed
	case Uncompressed:
		layers &^= manifest.Compressed
	default:
		return 0, fail.Invalid("%q is no compression; use %s or %s", r.Compression, Zstd, Uncompressed)
	}
	switch {
	case r.Patches > 0 && !layers.Has(manifest.Compressed):
		return 0, fail.Invalid("only what is compressed can have patches")
	case layers != 0 && r.NoManifest:
		return 0, fail.WithManifest.For(fail.Invalid("only a manifest can tell readers to decompress or unpack"))
	case layers.Has(manifest.Sealed) && p.Minimal:
		return 0, fail.EncryptManifests.For(fail.Invalid("a root of the %s dialect cannot tell readers to decrypt its data; use the standard dialect", p.Dialect))
	case layers != 0 && p.Minimal:
		return 0, fail.StandardDialect.For(fail.Invalid("a root of the %s dialect cannot tell readers to decompress or unpack", p.Dialect))
	case r.base != nil:
		return layers, r.checkAppendedLayers(layers)
	}
	return layers, nil
}

func (r *request) defaultLayers() manifest.Layers {
	switch {
	case r.base != nil:
		return r.base.Layers
	case r.job != snapshotJob:
		return 0
	case r.ModTimes:
		return snapshotLayers | manifest.ArchiveTimes
	}
	return snapshotLayers
}

// traits returns what the root says of the content. An append keeps what was said.
func (r *request) traits(p *icn.Profile) manifest.Traits {
	earlier := cmp.Or(r.base, r.model)
	switch {
	case earlier != nil && earlier.Cipher != nil:
		return manifest.Traits(earlier.Cipher.Traits)
	case earlier != nil && earlier.Locked == nil:
		return earlier.Node.Traits
	case r.executable && !p.Minimal:
		return manifest.Executable
	}
	var traits manifest.Traits
	if r.topPrivacy&archive.NoGroup != 0 {
		traits |= manifest.ClosedToGroup
	}
	if r.topPrivacy&archive.NoOthers != 0 {
		traits |= manifest.ClosedToOthers
	}
	return traits
}

// checkAppendedLayers refuses an append that readers would have to take in another
// way than what it follows.
func (r *request) checkAppendedLayers(layers manifest.Layers) error {
	old := r.base.Layers
	switch {
	case old.Has(manifest.Archive):
		return fail.Invalid("%s is a snapshot of a folder, which cannot be appended to", r.uri())
	case !old.Known():
		return fail.Invalid("%s is encoded in a way that only a later release can append to", r.uri())
	case layers == old:
		return nil
	case old.Has(manifest.Compressed):
		return fail.Invalid("%s is compressed, so what is appended must be too; to change that, publish the whole file again", r.uri())
	}
	return fail.Invalid("%s is not compressed, so what is appended cannot be; to change that, publish the whole file again", r.uri())
}
