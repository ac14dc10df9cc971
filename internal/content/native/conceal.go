package native

// A correction gives away the old word to whoever has the new one, and a publisher may have
// replaced a password by another of the same length. So only what looks like a moved address is
// corrected: a word whose amount minShared words have, and in which no more than a word's worth
// of bytes in a row have changed. Other changes are sent as literals, at little cost.
const minShared = 4

// A concealer cuts out of matches the changes that must not be corrected.
type concealer struct {
	// shared counts the changed words that have each amount.
	shared  map[int32]int
	matches []match
}

// conceal returns what is left of the matches, which is valid until the next call.
func (c *concealer) conceal(old, fresh []byte, matches []match) []match {
	if c.shared == nil {
		c.shared = make(map[int32]int)
	}
	clear(c.shared)
	for _, m := range matches {
		for _, amount := range corrections(m.sides(old, fresh)) {
			c.shared[amount]++
		}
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
