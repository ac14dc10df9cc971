package walk

// traces is a lossy hash table of the packets that a walk has lately asked for. The
// low bits of a packet's key choose an entry, which it takes over. That holds the
// key's high half, except that its lowest bit says whether the packet has been dropped.
type traces [1 << 13]uint32

const dropped = 1

func (t *traces) at(key uint64) (trace *uint32, mark uint32) {
	return &t[key%uint64(len(t))], uint32(key>>32) &^ dropped
}

// ask notes that a packet is wanted. It reports whether it was before, and if so
// whether it has been dropped since.
func (t *traces) ask(key uint64) (seen, gone bool) {
	trace, mark := t.at(key)
	old := *trace
	*trace = mark
	return old&^dropped == mark, old == mark|dropped
}

func (t *traces) drop(key uint64) {
	trace, mark := t.at(key)
	*trace = mark | dropped
}
