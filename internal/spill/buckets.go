package spill

import (
	"bytes"
	"io"
)

// Buckets sorts bytes into numbered buckets, holding about a given budget in
// memory and the rest in one File. Once the appends are over, buckets can be
// read concurrently, any number of times.
type Buckets struct {
	buckets   []bucket
	chunkSize int
	spare     int64 // budget left for full chunks
	file      *File
}

type bucket struct {
	held    [][]byte // full chunks that fitted the budget
	spilled []extent // later ones
	open    []byte
	size    int64
}

type extent struct{ offset, length int64 }

// NewBuckets returns count empty buckets that share budget bytes of memory.
func NewBuckets(count int, budget int64) *Buckets {
	chunkSize := min(max(budget/int64(2*count), 1<<10), 1<<16)
	return &Buckets{
		buckets:   make([]bucket, count),
		chunkSize: int(chunkSize),
		spare:     budget - chunkSize*int64(count),
	}
}

// Append adds record to the end of bucket i.
func (b *Buckets) Append(i int, record []byte) error {
	target := &b.buckets[i]
	if len(target.open)+len(record) > b.chunkSize && len(target.open) > 0 {
		if err := b.closeChunk(target); err != nil {
			return err
		}
	}
	target.open = append(target.open, record...)
	target.size += int64(len(record))
	return nil
}

func (b *Buckets) closeChunk(target *bucket) error {
	chunk := target.open
	if b.file == nil && b.spare >= int64(cap(chunk)) {
		b.spare -= int64(cap(chunk))
		target.held = append(target.held, chunk)
		target.open = make([]byte, 0, b.chunkSize)
		return nil
	}
	if b.file == nil {
		file, err := Create()
		if err != nil {
			return err
		}
		b.file = file
	}
	target.spilled = append(target.spilled, extent{b.file.Size(), int64(len(chunk))})
	target.open = chunk[:0]
	_, err := b.file.Write(chunk)
	return err
}

// Size returns the number of bytes in bucket i.
func (b *Buckets) Size(i int) int64 { return b.buckets[i].size }

// Spilled returns the number of bytes that went to disk.
func (b *Buckets) Spilled() int64 {
	if b.file == nil {
		return 0
	}
	return b.file.Size()
}

// Reader returns the bytes of bucket i in the order they were appended.
func (b *Buckets) Reader(i int) io.Reader {
	source := &b.buckets[i]
	var parts []io.Reader
	for _, chunk := range source.held {
		parts = append(parts, bytes.NewReader(chunk))
	}
	for _, e := range source.spilled {
		parts = append(parts, io.NewSectionReader(b.file, e.offset, e.length))
	}
	return io.MultiReader(append(parts, bytes.NewReader(source.open))...)
}

// Close frees the memory and the disk space.
func (b *Buckets) Close() error {
	file := b.file
	b.buckets, b.file = nil, nil
	if file == nil {
		return nil
	}
	return file.Close()
}
