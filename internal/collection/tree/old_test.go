package tree

import (
	"bytes"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/cut"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

const frameSize = 3000 // as in tailed

// spliced is a stream of which some frames are kept packets.
type spliced struct {
	tailed
	kept map[int64]Kept // by offset
}

func (s spliced) offset() int64 { return s.Size() - int64(s.Len()) }

func (s spliced) Read(p []byte) (int, error) {
	if _, isKept := s.kept[s.offset()]; isKept {
		return 0, cut.ErrGap
	}
	return s.Reader.Read(p[:min(int64(len(p)), s.NextBreak(s.offset())-s.offset())])
}

func (s spliced) Kept() Kept {
	kept := s.kept[s.offset()]
	must(s.Seek(kept.Place.Len(), io.SeekCurrent))
	return kept
}

type stored map[flic.Hash][]byte

func (s stored) sink(p *Packet) error {
	if p.Bytes != nil {
		s[p.Hash] = bytes.Clone(p.Bytes)
	}
	return nil
}

func (s stored) load(hash flic.Hash) ([]byte, *manifest.Node, error) {
	w, d := plan().Wire, new(icn.Data)
	if err := w.ParseData(s[hash], d); err != nil || d.Type != icn.Manifest {
		return s[hash], nil, err
	}
	node, err := manifest.ParseNode(w, must(manifest.ParseEnvelope(w, d.Payload)).Node)
	return s[hash], node, err
}

func framedPlan() Plan {
	p := plan()
	p.Content, p.Framed = true, true
	return p
}

func TestKeptPacketsGiveTheSameTree(t *testing.T) {
	const frames = 300
	data, tail, all := make([]byte, frames*frameSize), []byte("tail"), stored{}
	must(rand.NewChaCha8([32]byte{}).Read(data))
	oldHead := must(must(New(framedPlan())).Build(t.Context(), tailed{bytes.NewReader(data), tail}, nil, all.sink))

	for _, edited := range [][]int64{nil, {0}, {frames - 1}, {7, 8, 200}} {
		b, newer := must(New(framedPlan())), slices.Clone(data)
		old, kept := must(b.Old(oldHead, all.load)), map[int64]Kept{}
		for i := range int64(frames) {
			if slices.Contains(edited, i) {
				newer[i*frameSize]++
			} else {
				kept[i*frameSize] = must(old.Within(span.At(i*frameSize, frameSize)))
			}
		}
		got := must(b.Build(t.Context(), spliced{tailed{bytes.NewReader(newer), tail}, kept}, nil, all.sink))
		want := must(must(New(framedPlan())).Build(t.Context(), tailed{bytes.NewReader(newer), tail}, nil, all.sink))
		if w := plan().Wire; !bytes.Equal(manifest.AppendNode(nil, w, got), manifest.AppendNode(nil, w, want)) {
			t.Errorf("with the frames %v edited, the trees differ", edited)
		}
	}

	old := must(must(New(framedPlan())).Old(oldHead, all.load))
	for r, want := range map[span.Range]span.Range{
		{From: 1, To: 20}:                          {},
		{From: frameSize - 1, To: 3*frameSize + 1}: {From: frameSize, To: 3 * frameSize},
		span.From((frames - 1) * frameSize):        span.At((frames-1)*frameSize, frameSize+int64(len(tail))),
	} {
		if got := must(old.Within(r)).Place; got != want {
			t.Errorf("within %v lie the packets of %v, want %v", r, got, want)
		}
	}
}

func TestPacketsOfAnotherLayoutAreNotKept(t *testing.T) {
	all := stored{}
	head := must(must(New(framedPlan())).Build(t.Context(), tailed{Reader: bytes.NewReader(make([]byte, 9000))}, nil, all.sink))
	for name, change := range map[string]func(*Plan){
		"packet size": func(p *Plan) { p.PacketSize += 100 },
		"expiry":      func(p *Plan) { p.Expiry++ },
		"pointers":    func(p *Plan) { p.Hash = icn.SHA512 },
		"digests":     func(p *Plan) { p.Fields.LeafDigest = true },
		"shape":       func(p *Plan) { p.Shape = Shape{Data: 2, Manifests: 2} },
	} {
		p := framedPlan()
		change(&p)
		if must(must(New(p)).Old(head, all.load)) != nil {
			t.Errorf("packets would be kept across a change of %s", name)
		}
	}
}
