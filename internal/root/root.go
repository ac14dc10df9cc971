package root

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/naming"
)

// rootCandidates returns the Interests that may bring the root of c.Name.
func (c *Collection) rootCandidates() []*candidate {
	p := c.Wire.Profile()
	exact := func(name icn.Name, version uint64) *candidate {
		return &candidate{Request: fetch.Request{Name: naming.Root(p, name, version)}}
	}
	name, version := naming.SplitRoot(p, c.Name)
	list := []*candidate{{Request: fetch.Request{Name: naming.Newest(p, name), CanBePrefix: p.Discovery, MustBeFresh: p.Discovery}}}
	if version.Set {
		list[0] = exact(name, version.Value)
	} else if parent, version, ok := p.SplitNumber(name, p.VersionType); ok && p.Discovery {
		// That is a version of the parent, unless the publisher's own name ends so.
		list[0].late = true
		list = append([]*candidate{exact(parent, version)}, list...)
	}
	if root := list[0]; p.Discovery && !root.CanBePrefix {
		// ndnd finds a cached packet only by the name that it was first asked for.
		prefix, _ := p.Split(root.Name)
		list = append(list, &candidate{Request: fetch.Request{Name: prefix, CanBePrefix: true}, late: true, only: root.Name})
	}
	if hash := c.options.RootHash; !hash.IsZero() {
		// Asking by name alone serves where the version is unknown, and otherwise
		// tells a wrong hash from a wrong name.
		byHash := &candidate{Request: fetch.Request{Name: list[0].Name, Digest: icn.DigestOf(hash)}}
		list[0].late = !list[0].CanBePrefix
		list = append(list, byHash)
	}
	return list
}

func (c *Collection) findRoot(ctx context.Context) (*fetch.Request, error) {
	candidates := c.rootCandidates()
	root, err := c.session.first(ctx, candidates, func(r *fetch.Request) error { return c.checkRoot(ctx, r) })
	if errors.Is(err, flic.ErrVerify) {
		root = c.locateRoot(ctx, candidates[0].Name)
	}
	if root == nil {
		return nil, err
	}
	if len(root.Data.Name) > 0 {
		c.Name = root.Data.Name
	}
	c.FullName = c.Name
	c.Name, _ = naming.SplitRoot(c.Wire.Profile(), c.FullName)
	return root, nil
}

func (c *Collection) checkRoot(ctx context.Context, r *fetch.Request) error {
	d, o := &r.Data, &c.options
	hash := icn.Hash(c.Wire, r.Packet)
	switch {
	case !o.RootHash.IsZero() && hash != o.RootHash:
		return fail.Verify("root has the hash %v, not %v; if the name has been published again, ask for the older version by its full name", hash, o.RootHash)
	case d.Type != icn.Manifest:
		return fail.WithoutManifest.For(fail.Verify("the answer is not a manifest"))
	case (o.RootHash.IsZero() || len(o.Trust) > 0) && !c.bearsName(r):
		return fail.Verify("root is signed for another name, %s", c.Wire.FormatName(d.Name))
	}
	if err := c.checkSignature(ctx, d); err != nil {
		return err
	}
	if d.Expired(time.Now()) {
		return fail.Verify("root manifest %v expired at %s; it must be published again", hash, time.UnixMilli(int64(d.Expiry)).UTC().Format(time.RFC3339))
	}
	return nil
}

// bearsName reports whether a root has the name asked for, or that and a version.
func (c *Collection) bearsName(r *fetch.Request) bool {
	p := c.Wire.Profile()
	name, version := naming.SplitRoot(p, r.Data.Name)
	return r.Data.Name.Equal(r.Name) || version.Set && r.Name.Equal(naming.Newest(p, name))
}

// checkSignature verifies d by the trusted keys. Without any, a checksum must
// still be right.
func (c *Collection) checkSignature(ctx context.Context, d *icn.Data) error {
	if len(c.options.Trust) > 0 {
		key, err := c.verifier.Verify(ctx, d)
		if err == nil {
			c.KeyID = key.ID()
		}
		return err
	}
	if s := &d.Signature; s.Algorithm == icn.Checksum || s.Algorithm == icn.CRC32C {
		if !bytes.Equal(s.Value, icn.AppendChecksum(nil, s.Algorithm, s.Signed)) {
			return fail.Verify("packet fails its %s checksum", s.Algorithm)
		}
	}
	return nil
}
