package push

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/web/format"
	"github.com/flic-icn/flic/producer/internal/record"
)

// has reports whether the folder has all of a bundle, as far as is known.
func (p *pusher) has(b *format.Bundle) bool { return p.bundles[b.Path()].size == b.Size }

// giveUp makes a bundle count as missing. It is removed unless it is written again.
func (p *pusher) giveUp(b *format.Bundle) {
	if _, ok := p.bundles[b.Path()]; ok {
		p.bundles[b.Path()] = listing{size: -1}
	}
}

// checkBundles reads the bundles of a head, and gives up those that have changed. A bucket's server
// guards against decay itself, so there they are read only if one has been written to since the
// last push from this store.
func (p *pusher) checkBundles(head *format.Head, note *record.Note) error {
	if p.isBucket() && note.Pushed[p.Place] == p.fingerprint(head) {
		return nil
	}
	for _, b := range head.Bundles {
		if !p.has(&b) {
			continue
		}
		sum, err := p.sum(b.Path())
		if err != nil {
			return err
		}
		if sum != b.Hash {
			p.Notice(fmt.Sprintf("warning: %s is damaged, so the versions in the store that use it are written again", p.where(b.Path())))
			p.giveUp(&b)
		}
	}
	return nil
}

func (p *pusher) isBucket() bool { return strings.HasPrefix(p.location, "s3://") }

// sum returns the SHA-256 of a file.
func (p *pusher) sum(path string) (flic.Hash, error) {
	const step = 4 << 20
	file, err := p.files.Open(p.ctx, path)
	if err != nil {
		return flic.Hash{}, err
	}
	defer file.Close()
	sum, buffer := sha256.New(), make([]byte, min(step, file.Size()))
	for at := int64(0); at < file.Size(); at += step {
		part := buffer[:min(step, file.Size()-at)]
		if err := file.ReadAt(p.ctx, part, at); err != nil {
			return flic.Hash{}, err
		}
		sum.Write(part)
	}
	return flic.Hash(sum.Sum(nil)), nil
}

// fingerprint changes whenever one of a head's bundles in a bucket is written to.
func (p *pusher) fingerprint(head *format.Head) flic.Hash {
	if !p.isBucket() {
		return flic.Hash{}
	}
	var text []byte
	for _, b := range head.Bundles {
		text = fmt.Appendln(text, b.Path(), p.bundles[b.Path()])
	}
	return sha256.Sum256(text)
}

// recordPushes tells the store where its names lie, once their bundles there are sound. A store
// that cannot be written to does without.
func (p *pusher) recordPushes(offers []*offer) {
	if p.isBucket() && p.listBundles() != nil { // for the stamps of the new ones
		return
	}
	for _, o := range offers {
		fingerprint := p.fingerprint(o.head)
		if last, ok := o.note.Pushed[p.Place]; ok && last == fingerprint {
			continue
		}
		_ = record.EditNote(p.ctx, p.Store, o.uri(), func(n *record.Note) {
			if n.Pushed == nil {
				n.Pushed = map[string]flic.Hash{}
			}
			n.Pushed[p.Place] = fingerprint
		})
	}
}
