package pack

import (
	"bytes"
	"errors"
	"testing"
)

// A fullDisk takes so many writes, fails one, and would take more.
type fullDisk struct {
	bytes.Buffer
	room int
}

var errFull = errors.New("the disk is full")

func (d *fullDisk) Write(p []byte) (int, error) {
	if d.room--; d.room == -1 {
		return 0, errFull
	}
	return d.Buffer.Write(p)
}

func TestQueueWritesInOrderUntilAnError(t *testing.T) {
	const count = 5 * queueDepth
	for _, room := range []int{0, 1, queueDepth, count - 1, count} {
		var q queue
		var buf, want []byte
		var err error
		disk := &fullDisk{room: room}
		for i := 0; i < count && err == nil; i++ {
			if i < room {
				want = append(want, byte(i))
			}
			buf, err = q.swap(disk, append(buf, byte(i)))
		}
		if err := q.wait(); errors.Is(err, errFull) != (room < count) || !bytes.Equal(disk.Bytes(), want) {
			t.Errorf("with room for %d, it wrote %v and returned %v", room, disk.Bytes(), err)
		}
	}
}
