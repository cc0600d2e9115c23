package datasets

import (
	"context"

	"github.com/bfl/bfl/models"
)

// A block is full at either of these, which keep it within the second-level cache.
const (
	blockRows  = 4096
	blockBytes = 256 << 10
)

// A block is a Batch with the memory that it points into.
type block struct {
	Batch
	text   []byte
	values []models.Value
}

func (b *block) reset() {
	b.Batch = Batch{b.Keys[:0], b.Member[:0], b.Values[:0]}
	b.text, b.values = b.text[:0], b.values[:0]
}

// add copies key. The row's values are the last count of b.values.
func (b *block) add(key []byte, member bool, count int) {
	b.text = append(b.text, key...)
	b.Keys, b.Member = append(b.Keys, b.text[len(b.text)-len(key):len(b.text):len(b.text)]), append(b.Member, member)
	if count > 0 {
		b.Values = append(b.Values, b.values[len(b.values)-count:len(b.values):len(b.values)])
	}
}

func (b *block) isFull() bool {
	return len(b.Keys) == blockRows || len(b.text) >= blockBytes || len(b.values) >= blockBytes/8
}

// A conveyor passes a few blocks round between a reader and its consumer.
type conveyor struct {
	ctx         context.Context
	full, empty chan *block
	*block      // the one being filled
}

func newConveyor(ctx context.Context) *conveyor {
	const blocks = 8
	c := &conveyor{ctx, make(chan *block, blocks), make(chan *block, blocks), new(block)}
	for range blocks - 1 {
		c.empty <- new(block)
	}
	return c
}

// send hands the block over if it has rows, and leaves an empty one in its place.
func (c *conveyor) send() error {
	if len(c.Keys) > 0 {
		c.full <- c.block
		select {
		case c.block = <-c.empty:
		case <-c.ctx.Done():
			return c.ctx.Err()
		}
	}
	c.reset()
	return c.ctx.Err()
}
