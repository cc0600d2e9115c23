package amend

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"sync"
	"sync/atomic"

	"github.com/bfl/bfl/internal/normal"
)

// Counts describes a table of amendments.
type Counts struct {
	Added, Removed int64 // distinct normalised keys, by their last word
	Memory         int64 // bytes
}

// A slot is 0 if it is free. Otherwise it holds, from the lowest bit up: the
// key's answer, a 1, the key's offset in the arena, and the top of its hash.
const (
	slotMember  = 1
	slotUsed    = 2
	offsetShift = 2
	hashShift   = 44
)

// A Table gives the last word on each amended key. Lookups take no lock, and
// may run while one writer changes it.
type Table struct {
	rules normal.Rules
	seed  maphash.Seed
	slots []atomic.Uint64
	// arena holds each key after its length. A key is written before the slot
	// that points to it, and is never changed.
	arena []byte
}

// Lookup returns the last word on a key as the user gave it, if there is one.
// It allocates nothing.
func (t *Table) Lookup(key []byte) (member, amended bool) {
	var slot uint64
	if t.rules == 0 {
		_, slot = t.find(key)
	} else {
		slot = t.findNormalizing(key)
	}
	return slot&slotMember != 0, slot != 0
}

var longKeyBuffers = sync.Pool{New: func() any { return new([]byte) }}

func (t *Table) findNormalizing(key []byte) (slot uint64) {
	var short [256]byte
	scratch := short[:0]
	if len(key) > len(short) {
		long := longKeyBuffers.Get().(*[]byte)
		defer longKeyBuffers.Put(long)
		if cap(*long) < len(key) {
			*long = make([]byte, 0, 2*len(key))
		}
		scratch = *long
	}
	key, _ = t.rules.Apply(key, scratch)
	_, slot = t.find(key)
	return slot
}

// find returns the slot of a normalised key, or the free one where it belongs.
func (t *Table) find(key []byte) (place *atomic.Uint64, slot uint64) {
	hash := maphash.Bytes(t.seed, key)
	for i := hash; ; i++ {
		place = &t.slots[i&uint64(len(t.slots)-1)]
		slot = place.Load()
		if slot == 0 || slot>>hashShift == hash>>hashShift && bytes.Equal(t.key(slot), key) {
			return place, slot
		}
	}
}

func (t *Table) key(slot uint64) []byte {
	stored := t.arena[slot&(1<<hashShift-1)>>offsetShift:]
	length, n := binary.Uvarint(stored)
	return stored[n:][:length]
}

// A size is what a table holds.
type size struct{ added, removed, arena int64 }

// The capacities depend on the size alone, so that every reader of a log, and
// the totals in its frames, agree on the memory.
func (s size) slotCount() int64 { return 1 << bits.Len64(uint64(max(2*(s.added+s.removed), 8)-1)) }

func (s size) arenaCapacity() int64 {
	step := int64(1) << max(bits.Len64(uint64(s.arena))-3, 8)
	return (s.arena + step - 1) &^ (step - 1)
}

func (s size) counts() Counts {
	if s.added+s.removed == 0 {
		return Counts{}
	}
	return Counts{s.added, s.removed, 8*s.slotCount() + s.arenaCapacity()}
}

// record accounts for a word on key, whose slot was old.
func (s *size) record(key []byte, old uint64, member bool) {
	switch {
	case old == 0:
		s.arena += varintSize(len(key)) + int64(len(key))
	case old&slotMember != 0:
		s.added--
	default:
		s.removed--
	}
	if member {
		s.added++
	} else {
		s.removed++
	}
}

// An editor is the writer of a Table. When the table is full it moves to a
// larger one, and leaves the old one intact for the lookups that still use it.
type editor struct {
	rules   normal.Rules
	table   *Table // nil while it is empty
	size    size
	scratch []byte
}

func (e *editor) normalize(key []byte) []byte {
	key, e.scratch = e.rules.Apply(key, e.scratch[:0])
	return key
}

func (e *editor) slot(key []byte) (slot uint64) {
	if e.table != nil {
		_, slot = e.table.find(key)
	}
	return slot
}

func (e *editor) set(entry Entry) {
	key := e.normalize(entry.Key)
	slot, offset := e.slot(key), e.size.arena
	e.size.record(key, slot, entry.Member)
	if slot == 0 {
		e.makeRoom()
		stored := e.table.arena[offset:]
		copy(stored[binary.PutUvarint(stored, uint64(len(key))):], key)
		slot = maphash.Bytes(e.table.seed, key)>>hashShift<<hashShift | uint64(offset)<<offsetShift | slotUsed
	}
	if slot &^= slotMember; entry.Member {
		slot |= slotMember
	}
	place, _ := e.table.find(key)
	place.Store(slot)
}

func (e *editor) makeRoom() {
	old := e.table
	if old == nil {
		old = &Table{rules: e.rules, seed: maphash.MakeSeed()}
	}
	slots, capacity := e.size.slotCount(), e.size.arenaCapacity()
	if slots == int64(len(old.slots)) && capacity == int64(len(old.arena)) {
		return
	}
	e.table = &Table{old.rules, old.seed, make([]atomic.Uint64, slots), make([]byte, capacity)}
	copy(e.table.arena, old.arena)
	if len(old.slots) == len(e.table.slots) {
		copy(e.table.slots, old.slots)
		return
	}
	for i := range old.slots {
		if slot := old.slots[i].Load(); slot != 0 {
			place, _ := e.table.find(old.key(slot))
			place.Store(slot)
		}
	}
}

// countsAfter returns what the counts would be after entries, which are all
// additions or all removals.
func (e *editor) countsAfter(entries []Entry) Counts {
	after := e.size
	var seen editor
	for _, entry := range entries {
		if key := e.normalize(entry.Key); seen.slot(key) == 0 {
			seen.set(Entry{Key: key})
			after.record(key, e.slot(key), entry.Member)
		}
	}
	return after.counts()
}

// NewTable returns the table of entries under rules, or nil if there are none.
func NewTable(entries []Entry, rules normal.Rules) *Table {
	e := editor{rules: rules}
	for _, entry := range entries {
		e.set(entry)
	}
	return e.table
}
