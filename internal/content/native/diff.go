package native

import (
	"encoding/binary"
	"iter"
)

// wordSize is how many bytes one correction covers.
const wordSize = 4

// lists are the parts of a difference. The matches and literals give a draft. Each correction
// of that has a gap and a rank, and an amount if that is not among the recent ones.
type lists struct{ matches, gaps, ranks, amounts, literals []byte }

// A Differ makes differences, one at a time. It takes about three times the memory of
// the bytes that it compares. The zero value is ready.
type Differ struct {
	aligner   aligner
	concealer concealer
	lists
	header, draft []byte
}

// Diff returns the difference that makes fresh out of old, of which neither may have 1 GiB.
// It comes in pieces that are to be joined, and that compress best if each has an entropy code
// of its own. They are valid until the next call.
func (d *Differ) Diff(old, fresh []byte) [][]byte {
	d.listMatches(old, fresh)
	d.listCorrections(fresh)
	d.header = d.header[:0]
	for _, list := range [][]byte{d.matches, d.gaps, d.ranks, d.amounts} {
		d.header = binary.AppendUvarint(d.header, uint64(len(list)))
	}
	d.header = append(d.header, d.matches...)
	return [][]byte{d.header, d.gaps, d.ranks, d.amounts, d.literals}
}

// listMatches fills in the matches, the literals, and the draft that they give.
func (d *Differ) listMatches(old, fresh []byte) {
	d.matches, d.literals, d.draft = d.matches[:0], d.literals[:0], d.draft[:0]
	var last match
	for _, m := range d.concealer.conceal(old, fresh, d.aligner.align(old, fresh)) {
		literals := fresh[last.to:m.from]
		matched, _ := m.sides(old, fresh)
		d.matches = binary.AppendUvarint(d.matches, uint64(len(literals)))
		d.matches = binary.AppendVarint(d.matches, int64(m.shift-last.shift))
		d.matches = binary.AppendUvarint(d.matches, uint64(m.to-m.from))
		d.literals = append(d.literals, literals...)
		d.draft = append(append(d.draft, literals...), matched...)
		last = m
	}
	d.literals = append(d.literals, fresh[last.to:]...)
	d.draft = append(d.draft, fresh[last.to:]...)
}

// listCorrections fills in the lists that make fresh out of the draft.
func (d *Differ) listCorrections(fresh []byte) {
	d.gaps, d.ranks, d.amounts = d.gaps[:0], d.ranks[:0], d.amounts[:0]
	var used recent
	var end int // of the last word
	for at, amount := range corrections(d.draft, fresh) {
		d.gaps = binary.AppendUvarint(d.gaps, uint64(at-end))
		rank := used.rankOf(amount)
		d.ranks = append(d.ranks, rank)
		if rank == 0 {
			d.amounts = binary.AppendVarint(d.amounts, int64(amount))
		}
		used.use(rank, amount)
		end = at + wordSize
	}
}

// corrections yields the place and amount of each word to add to, in order to make fresh out
// of a draft of the same length. A word begins at the first wrong byte after the last word.
func corrections(draft, fresh []byte) iter.Seq2[int, int32] {
	return func(yield func(int, int32) bool) {
		for at := 0; at < len(fresh); at += wordSize {
			at += commonPrefix(fresh[at:], draft[at:])
			if at == len(fresh) || !yield(at, int32(wordAt(fresh[at:])-wordAt(draft[at:]))) {
				return
			}
		}
	}
}

// wordAt returns the word at the start of b. Bytes past the end count as zero.
func wordAt(b []byte) uint32 {
	var word [wordSize]byte
	copy(word[:], b)
	return binary.LittleEndian.Uint32(word[:])
}
