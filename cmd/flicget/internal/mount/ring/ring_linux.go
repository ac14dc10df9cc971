package ring

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// A Ring is safe for concurrent use, and must be closed.
type Ring struct {
	file *os.File
	warn func(error)
	// warned says that a failure has been told, and faulted that the index cannot be used.
	warned, faulted atomic.Bool
	buffers         sync.Pool // of *[]byte

	// mu is held for reading while the index is in use, so that Close does not unmap it.
	mu    sync.RWMutex
	index index
}

// Open opens the ring at a path, whose file takes at most size bytes. If the file is missing,
// has another size, or is not private, an empty one takes its place. Warn is told of the first
// failure to use it.
func Open(path string, size int64, warn func(error)) (*Ring, error) {
	indexSize := size / indexShare / bucketSize * bucketSize
	file, err := openPrivate(path, size, indexSize)
	if err != nil {
		return nil, err
	}
	memory, err := unix.Mmap(int(file.Fd()), 0, int(indexSize), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, errors.Join(&os.PathError{Op: "map", Path: path, Err: err}, file.Close())
	}
	r := &Ring{file: file, warn: warn, index: index{memory, uint64(size - indexSize)}}
	r.buffers.New = func() any { return new([]byte) }
	return r, nil
}

// Close leaves r empty. The file keeps its packets.
func (r *Ring) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	err := errors.Join(unix.Munmap(r.index.memory), r.file.Close())
	r.index.memory = nil
	return err
}

// Has reports whether the key is likely to have a packet.
func (r *Ring) Has(key uint64) (ok bool) {
	r.use(func() error {
		_, ok = r.index.find(key)
		return nil
	})
	return ok
}

// Append appends to dst what lies where the packet of a key was put, or nothing.
func (r *Ring) Append(dst []byte, key uint64) []byte {
	r.use(func() error {
		p, ok := r.index.find(key)
		if !ok {
			return nil
		}
		longer := slices.Grow(dst, p.length)[:len(dst)+p.length]
		err := r.transfer(r.file.ReadAt, longer[len(dst):], p.position)
		if err == nil {
			dst = longer
		}
		return err
	})
	return dst
}

// Put stores packets with one write.
func (r *Ring) Put(keys []uint64, packets [][]byte) {
	buffer := r.buffers.Get().(*[]byte)
	defer r.buffers.Put(buffer)
	joined := (*buffer)[:0]
	for _, packet := range packets {
		joined = append(joined, packet...)
	}
	*buffer = joined
	r.use(func() error {
		position := r.index.reserve(len(joined))
		if err := r.transfer(r.file.WriteAt, joined, position); err != nil {
			return err
		}
		for i, packet := range packets {
			r.index.add(keys[i], place{position, len(packet)})
			position += uint64(len(packet))
		}
		return nil
	})
}

// transfer reads or writes b at a position, and goes round where the file ends.
func (r *Ring) transfer(do func([]byte, int64) (int, error), b []byte, position uint64) error {
	for len(b) > 0 {
		offset := position % r.index.capacity
		n := min(uint64(len(b)), r.index.capacity-offset)
		if _, err := do(b[:n], int64(len(r.index.memory))+int64(offset)); err != nil {
			return err
		}
		b, position = b[n:], position+n
	}
	return nil
}

// use calls f, if the index can be used. Mapped memory faults if its file has been cut short,
// or the disk has failed. That must not end the process.
func (r *Ring) use(f func() error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if r.index.memory == nil || r.faulted.Load() {
		return
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case interface{ Addr() uintptr }:
			r.faulted.Store(true)
			r.fail(fmt.Errorf("%s has been cut short, or its disk has failed", r.file.Name()))
		default:
			panic(cause)
		}
	}()
	if err := f(); err != nil {
		r.fail(err)
	}
}

func (r *Ring) fail(err error) {
	if !r.warned.Swap(true) {
		r.warn(err)
	}
}
