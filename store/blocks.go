package store

import (
	"context"
	"sync"
)

const (
	blockSize = 32 << 10
	maxBlocks = 448 // two for each of 200 fetches, and some to spare
)

// blocks reads packs a block at a time for all cursors, which costs less for
// each packet than a system call or a page fault. A block is reused as soon as
// a read reaches its end, so a few fetches keep only a few.
type blocks struct {
	mu    sync.Mutex
	held  map[blockKey]*block
	spare []*block
	all   []*block
	hand  int // the next of all to give up
}

type blockKey struct {
	pack *openPack
	off  int64
}

type block struct {
	key  blockKey // zero unless held
	data *[blockSize]byte
}

// read fills buf from a range that lies within the pack.
func (c *blocks) read(ctx context.Context, p *openPack, buf []byte, off int64) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(buf) > 0 {
		start := off % blockSize
		b, err := c.get(ctx, blockKey{p, off - start})
		if err != nil {
			return err
		}
		n := copy(buf, b.data[start:])
		if buf, off = buf[n:], off+int64(n); off%blockSize == 0 {
			c.drop(b)
			c.spare = append(c.spare, b)
		}
	}
	return nil
}

// get returns a block, unlocking c.mu while it reads.
func (c *blocks) get(ctx context.Context, key blockKey) (*block, error) {
	if b := c.held[key]; b != nil {
		return b, nil
	}
	b := c.take()
	c.mu.Unlock()
	err := key.pack.ReadAt(ctx, b.data[:min(blockSize, key.pack.Size()-key.off)], key.off)
	c.mu.Lock()
	if other := c.held[key]; err != nil || other != nil {
		c.spare = append(c.spare, b)
		return other, err
	}
	b.key, c.held[key] = key, b
	return b, nil
}

// take returns a block that no one is using.
func (c *blocks) take() *block {
	if n := len(c.spare); n > 0 {
		b := c.spare[n-1]
		c.spare = c.spare[:n-1]
		return b
	}
	if len(c.all) >= maxBlocks && len(c.held) > 0 {
		for {
			c.hand = (c.hand + 1) % len(c.all)
			if b := c.all[c.hand]; b.key.pack != nil {
				c.drop(b)
				return b
			}
		}
	}
	c.all = append(c.all, &block{data: new([blockSize]byte)})
	return c.all[len(c.all)-1]
}

func (c *blocks) drop(b *block) {
	delete(c.held, b.key)
	b.key = blockKey{}
}
