package native

// A correction gives away the old word to whoever has the new one, and a publisher may have
// replaced a password by another of the same length. So only what looks like a moved address is
// corrected: a word whose amount minShared different changes have, and in which no more than a
// word's worth of bytes in a row have changed. Other changes are sent as literals, at little cost.
const minShared = 4

// A change is what a correction does, less the bytes that it leaves alone. A secret that is replaced
// in many places makes the same few changes in each, whatever lies beside it.
type change struct {
	amount int32
	old    [wordSize]byte
}

// changeAt returns the change that an amount makes to the word at the start of old.
func changeAt(old, fresh []byte, amount int32) change {
	c := change{amount: amount}
	for i := range min(wordSize, len(old)) {
		if old[i] != fresh[i] {
			c.old[i] = old[i]
		}
	}
	return c
}

// A concealer cuts out of matches the changes that must not be corrected.
type concealer struct {
	// shared counts the different changes that have each amount, up to minShared.
	shared  map[int32]int
	counted map[change]bool
	matches []match
}

// conceal returns what is left of the matches, which is valid until the next call.
func (c *concealer) conceal(old, fresh []byte, matches []match) []match {
	if c.shared == nil {
		c.shared, c.counted = make(map[int32]int), make(map[change]bool)
	}
	clear(c.shared)
	clear(c.counted)
	for _, m := range matches {
		c.count(m.sides(old, fresh))
	}
	c.matches = c.matches[:0]
	for _, m := range matches {
		for m.from < m.to {
			at, length := c.firstUnfit(m.sides(old, fresh))
			if at > 0 {
				c.matches = append(c.matches, match{m.from, m.from + at, m.shift})
			}
			m.from += at + length
		}
	}
	return c.matches
}

// count adds the changes within one match.
func (c *concealer) count(old, fresh []byte) {
	for at, amount := range corrections(old, fresh) {
		if c.shared[amount] == minShared {
			continue
		}
		made := changeAt(old[at:], fresh[at:], amount)
		if !c.counted[made] {
			c.counted[made] = true
			c.shared[amount]++
		}
	}
}

// firstUnfit returns the place and length of the first change that must not be corrected. If
// there is none, the place is the end.
func (c *concealer) firstUnfit(old, fresh []byte) (at, length int) {
	for at, amount := range corrections(old, fresh) {
		length := 1
		for at+length < len(old) && old[at+length] != fresh[at+length] {
			length++
		}
		if length > wordSize || c.shared[amount] < minShared {
			return at, length
		}
	}
	return len(old), 0
}
