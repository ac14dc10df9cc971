package chunker

import "io"

// Split reads r to its end and calls each with its blocks, of which an empty
// stream has none. A block is valid during the call.
func (c Cutter) Split(r io.Reader, each func(block []byte) error) error {
	buffer := make([]byte, 4*c.most)
	for held := 0; ; {
		var err error
		for held < len(buffer) && err == nil {
			var n int
			n, err = r.Read(buffer[held:])
			held += n
		}
		// Only a plain EOF is the end: a reader may wrap it to report a loss.
		end := err == io.EOF
		if err != nil && !end {
			return err
		}
		rest := buffer[:held]
		for len(rest) > c.most || end && len(rest) > 0 {
			n := len(rest)
			if n > c.most {
				n = c.Next(rest)
			}
			if err := each(rest[:n]); err != nil {
				return err
			}
			rest = rest[n:]
		}
		if end {
			return nil
		}
		held = copy(buffer, rest)
	}
}
