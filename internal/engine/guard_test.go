//go:build linux || darwin

package engine

import (
	"math/rand/v2"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/bfl/bfl/internal/kernel"
	"github.com/bfl/bfl/internal/prf"
	"github.com/bfl/bfl/internal/testenv"
)

// guarded returns at least size bytes between two pages that fault when touched.
func guarded(t *testing.T, size int) []byte {
	t.Helper()
	page := os.Getpagesize()
	size = (size/page + 1) * page
	mapped := must(unix.Mmap(-1, 0, size+2*page, unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE))
	t.Cleanup(func() { _ = unix.Munmap(mapped) })
	inner := mapped[page : page+size : page+size]
	if err := unix.Mprotect(inner, unix.PROT_READ|unix.PROT_WRITE); err != nil {
		t.Fatal(err)
	}
	return inner
}

func TestKernelsStayWithinKeysAndTables(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	memory := guarded(t, 1100)
	for i := range memory {
		memory[i] = byte(random.Uint32())
	}
	var keys [][]byte
	for length := range 1100 {
		keys = append(keys, memory[:length], memory[len(memory)-length:])
	}
	for _, regions := range []int{1, 16} {
		design := randomDesign(random, regions)
		tables := buildShards(design.Keyed(prf.Key{1}), keys)
		for i, table := range tables {
			room := guarded(t, len(table))
			tables[i] = append(room[len(room)-len(table):][:0], table...)
		}
		testenv.EachLevel(func(level kernel.Level) {
			filter, batch := openAtLevel(design, tables), make([]bool, len(keys))
			filter.ContainsBatch(keys, nil, batch)
			for i, key := range keys {
				place := filter.Place(key, nil)
				table := filter.tables[filter.Shard(place.Tag)*len(filter.Rates)+place.Region]
				if !batch[i] || !filter.Contains(key, nil) || !table.Contains(place.Tag) {
					t.Fatalf("%v misses a key of %d bytes", level, len(key))
				}
			}
		})
	}
}
