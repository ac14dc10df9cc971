// Package native describes a rebuilt program by the one before.
//
// When code moves, the addresses in all the other code change. Exact matches are then a few
// dozen bytes long, and cost much to name. So a match here goes on through bytes that differ,
// as in bsdiff, and corrections mend those afterwards. A correction is the amount to add to a
// word, which is the same for all the addresses that have moved together.
//
// The result is a difference. It is five lists that compress well, each in its own way; this
// package leaves that to its caller. docs/compression-format.md has the format.
package native

// Likely reports whether b has a good share of machine code, or of tables of numbers. It looks
// at a sample. Text has no control codes but white space and the zeros that may pad it, and
// compressed data has few zeros.
func Likely(b []byte) bool {
	const stride = 61 // a prime, so as not to keep step with any table
	var samples, zeros, controls int
	for i := 0; i < len(b); i += stride {
		samples++
		if b[i] == 0 {
			zeros++
		} else if b[i] < '\t' || '\r' < b[i] && b[i] < ' ' {
			controls++
		}
	}
	return zeros > samples/64 && controls > samples/128
}
