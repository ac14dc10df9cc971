package native

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/flic-icn/flic/internal/base/field"
)

var (
	errLists      = errors.New("its lists do not have the stated lengths")
	errMatch      = errors.New("it has a match that is cut short, or lies outside the old or the new bytes")
	errSize       = errors.New("its matches and literals do not add up to the stated size")
	errCorrection = errors.New("it has a correction that is incomplete, or lies past the end")
)

// Apply returns the size bytes that a difference makes out of old, in buffer if that has room.
// Whatever the difference claims, no more than those are allocated or written.
func Apply(buffer, old, difference []byte, size int) (fresh []byte, err error) {
	l, err := parseLists(difference)
	if err != nil {
		return nil, err
	}
	fresh = slices.Grow(buffer[:0], size)[:size]
	if err := l.writeDraft(fresh, old); err != nil {
		return nil, err
	}
	if err := l.correct(fresh); err != nil {
		return nil, err
	}
	return fresh, nil
}

func parseLists(difference []byte) (l lists, _ error) {
	header := field.NewReader(difference)
	stated := []*[]byte{&l.matches, &l.gaps, &l.ranks, &l.amounts}
	lengths := make([]int, len(stated))
	for i := range lengths {
		lengths[i] = upTo(header, len(difference))
	}
	rest := header.Rest()
	for i, list := range stated {
		if header.Failed() || lengths[i] > len(rest) {
			return lists{}, errLists
		}
		*list, rest = rest[:lengths[i]], rest[lengths[i]:]
	}
	l.literals = rest
	return l, nil
}

// writeDraft fills draft with the literals and the matches.
func (l *lists) writeDraft(draft, old []byte) error {
	matches, literals := field.NewReader(l.matches), l.literals
	var at int
	var shift int64
	for len(matches.Rest()) > 0 {
		count := upTo(matches, min(len(literals), len(draft)-at))
		at += copy(draft[at:], literals[:count])
		literals = literals[count:]

		shift += int64(signed(matches))
		length := upTo(matches, len(draft)-at)
		from := int64(at) + shift
		if matches.Failed() || from < 0 || from+int64(length) > int64(len(old)) {
			return errMatch
		}
		at += copy(draft[at:], old[from:][:length])
	}
	if len(literals) != len(draft)-at {
		return errSize
	}
	copy(draft[at:], literals)
	return nil
}

// correct adds each amount to its word of the draft.
func (l *lists) correct(draft []byte) error {
	gaps, amounts := field.NewReader(l.gaps), field.NewReader(l.amounts)
	var used recent
	for _, rank := range l.ranks {
		gap := upTo(gaps, len(draft))
		if gaps.Failed() || gap == len(draft) || int(rank) > len(used) {
			return errCorrection
		}
		var amount int32
		if rank == 0 {
			amount = signed(amounts)
		} else {
			amount = used[rank-1]
		}
		used.use(rank, amount)

		draft = draft[gap:]
		var word [wordSize]byte
		binary.LittleEndian.PutUint32(word[:], wordAt(draft)+uint32(amount))
		draft = draft[copy(draft, word[:]):]
	}
	if !gaps.Done() || !amounts.Done() {
		return errCorrection
	}
	return nil
}

// upTo reads a number, and fails if that is over most.
func upTo(list *field.Reader, most int) int { return int(list.AtMost(uint64(most))) }

// signed reads what [binary.AppendVarint] makes of an int32.
func signed(list *field.Reader) int32 {
	n := uint32(list.AtMost(math.MaxUint32))
	return int32(n>>1) ^ -int32(n&1)
}
