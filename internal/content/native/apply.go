package native

import (
	"encoding/binary"
	"errors"
	"slices"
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
	header := numbers{rest: difference}
	stated := []*[]byte{&l.matches, &l.gaps, &l.ranks, &l.amounts}
	lengths := make([]int, len(stated))
	for i := range lengths {
		lengths[i] = header.upTo(len(difference))
	}
	rest := header.rest
	for i, list := range stated {
		if header.failed || lengths[i] > len(rest) {
			return lists{}, errLists
		}
		*list, rest = rest[:lengths[i]], rest[lengths[i]:]
	}
	l.literals = rest
	return l, nil
}

// writeDraft fills draft with the literals and the matches.
func (l *lists) writeDraft(draft, old []byte) error {
	matches, literals := numbers{rest: l.matches}, l.literals
	var at int
	var shift int64
	for len(matches.rest) > 0 {
		count := matches.upTo(min(len(literals), len(draft)-at))
		at += copy(draft[at:], literals[:count])
		literals = literals[count:]

		shift += int64(matches.signed())
		length := matches.upTo(len(draft) - at)
		from := int64(at) + shift
		if matches.failed || from < 0 || from+int64(length) > int64(len(old)) {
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
	gaps, amounts := numbers{rest: l.gaps}, numbers{rest: l.amounts}
	var used recent
	for _, rank := range l.ranks {
		gap := gaps.upTo(len(draft))
		if gaps.failed || gap == len(draft) || int(rank) > len(used) {
			return errCorrection
		}
		var amount int32
		if rank == 0 {
			amount = amounts.signed()
		} else {
			amount = used[rank-1]
		}
		used.use(rank, amount)

		draft = draft[gap:]
		var word [wordSize]byte
		binary.LittleEndian.PutUint32(word[:], wordAt(draft)+uint32(amount))
		draft = draft[copy(draft, word[:]):]
	}
	if amounts.failed || len(gaps.rest) > 0 || len(amounts.rest) > 0 {
		return errCorrection
	}
	return nil
}

// numbers reads a list. A number that is missing or out of range sets failed, and reads as zero.
type numbers struct {
	rest   []byte
	failed bool
}

func (l *numbers) upTo(most int) int {
	v, n := binary.Uvarint(l.rest)
	if n <= 0 || v > uint64(most) {
		l.failed = true
		return 0
	}
	l.rest = l.rest[n:]
	return int(v)
}

func (l *numbers) signed() int32 {
	v, n := binary.Varint(l.rest)
	if n <= 0 || v != int64(int32(v)) {
		l.failed = true
		return 0
	}
	l.rest = l.rest[n:]
	return int32(v)
}
