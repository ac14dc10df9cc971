package webtransport

import "sync"

// A datagramQueue passes datagrams from one goroutine to another, up to a limit
// on their bytes.
type datagramQueue struct {
	mu           sync.Mutex
	changed      sync.Cond
	waiting      [][]byte
	bytes, limit int
	err          error
}

// put reports whether there was room for b.
func (q *datagramQueue) put(b []byte) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.bytes >= q.limit {
		return false
	}
	q.waiting, q.bytes = append(q.waiting, b), q.bytes+packetCost+len(b)
	q.changed.Signal()
	return true
}

// end makes take return err, once it has returned all that was put.
func (q *datagramQueue) end(err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.err = err
	q.changed.Signal()
}

// take waits for datagrams and returns them all, in exchange for the last ones.
func (q *datagramQueue) take(last [][]byte) ([][]byte, error) {
	clear(last)
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.waiting) == 0 {
		if q.err != nil {
			return nil, q.err
		}
		q.changed.Wait()
	}
	all := q.waiting
	q.waiting, q.bytes = last[:0], 0
	return all, nil
}
