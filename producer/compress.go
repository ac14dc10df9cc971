package producer

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// The values of Options.Compression.
const (
	Zstd         = "zstd"
	Uncompressed = "none"
)

// defaultLayers returns the layers that in is published with, unless the options
// say otherwise.
func (in *input) defaultLayers() manifest.Layers {
	if in.layers.Has(manifest.Archive) {
		return in.layers | manifest.Compressed
	}
	return in.layers
}

// setLayers gives the version these layers, but compresses it or not as the
// options say, if they do. It follows setLayout.
func (v *version) setLayers(layers manifest.Layers) error {
	o := v.options
	switch o.Compression {
	case "":
	case Zstd:
		layers |= manifest.Compressed
	case Uncompressed:
		layers &^= manifest.Compressed
	default:
		return fail.Invalid("%q is no compression; use %s or %s", o.Compression, Zstd, Uncompressed)
	}
	switch {
	case o.Patches > frames.MaxPatches:
		return fail.Invalid("a version can have %d patches at most, not %d", frames.MaxPatches, o.Patches)
	case o.Patches > 0 && !layers.Has(manifest.Compressed):
		return fail.Invalid("only what is compressed can have patches")
	case layers != 0 && o.NoManifest:
		return fail.WithManifest.For(fail.Invalid("only a manifest can tell readers to decompress or unpack"))
	case layers != 0 && v.Wire.Profile().Minimal:
		return fail.StandardDialect.For(fail.Invalid("a root of the %s dialect cannot tell readers to decompress or unpack", v.Wire.Profile().Dialect))
	}
	v.Layers = layers
	return nil
}

// compress calls build with the raw stream of in, and brings p up to date.
func (v *version) compress(in *input, p *position, build func(io.Reader) error) error {
	c := newFramePipe()
	o := frames.Options{After: p.end, Sum: p.plain, Tail: &c.tail}
	if o.After == nil {
		release := v.addOld(&o)
		defer release()
	}
	ctx, cancel := context.WithCancel(in.ctx)
	in.ctx = ctx // so that a silent pipe does not outlast a failure
	done := make(chan struct{})
	go func() {
		defer close(done)
		var err error
		p.plainSize, p.end, err = frames.Write(ctx, c, in, o)
		c.w.CloseWithError(err)
	}()
	err := build(c)
	cancel()
	c.r.CloseWithError(context.Canceled)
	<-done
	return err
}

// addOld gives o the versions to make patches from, which stay open until release
// is called. One that cannot be read is passed over with a notice.
func (v *version) addOld(o *frames.Options) (release func()) {
	var trees []*record.Tree
	var used []*store.Entry
	for _, e := range v.versionsBefore(cmp.Or(v.options.Patches, 1)) {
		t, content, err := v.openOld(e)
		if err != nil {
			v.noPatch(e, err)
			continue
		}
		trees, used, o.Old = append(trees, t), append(used, e), append(o.Old, content)
	}
	o.Unreadable = func(i int, err error) { v.noPatch(used[i], err) }
	return func() {
		for _, t := range trees {
			t.Close()
		}
	}
}

// versionsBefore returns the n newest versions that differ from each other.
func (v *version) versionsBefore(n int) (list []*store.Entry) {
	if n < 0 || v.previous == nil {
		return nil
	}
	for e, err := range v.store.History(v.ctx, v.Entry.Name) {
		if err != nil || !e.SHA256.IsZero() && slices.ContainsFunc(list, func(newer *store.Entry) bool { return newer.SHA256 == e.SHA256 }) {
			continue // one can do without a patch
		}
		if list = append(list, e); len(list) == n {
			break
		}
	}
	return list
}

func (v *version) openOld(e *store.Entry) (*record.Tree, *io.SectionReader, error) {
	old, err := record.Read(e)
	if err != nil {
		return nil, nil, err
	}
	if old.Chunks {
		return nil, nil, errors.New("it has no manifest")
	}
	ring := v.options.Keyring
	if secret := v.options.Encryption.Secret; secret != nil {
		ring = append(slices.Clip(ring), *secret)
	}
	t, err := old.Open(v.ctx, v.store, ring, v.options.Identities)
	if err != nil {
		return nil, nil, err
	}
	content, err := t.Content()
	if err != nil {
		t.Close()
		return nil, nil, err
	}
	return t, content, nil
}

func (v *version) noPatch(old *store.Entry, err error) {
	switch {
	case v.ctx.Err() != nil:
	case errors.Is(err, flic.ErrDecrypt):
		v.options.notice("making no patch from %v, as that takes the key of one of its readers", old)
	default:
		v.options.notice("making no patch from %v: %v", old, err)
	}
}
