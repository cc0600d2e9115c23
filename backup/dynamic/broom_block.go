package dynamic

// blockQuotients trades the scan of a block against the cost of its header.
const blockQuotients = 512

// blockHeaderBits is a block's slice header and its four integers.
const blockHeaderBits = 3*64 + 64 + 32 + 16 + 16

// A block is the local state of a run of quotients. Its bit string holds, in order:
//
//   - for each quotient, its number of entries, in unary;
//   - for each entry, its remainder;
//   - for each entry, its number of adaptivity bits, in unary;
//   - for each entry, those bits.
type block struct {
	bitString
	entries   int32
	quotients uint16
	width     uint16 // of a remainder
}

// A prefix is the first bits of the long hash that follow the remainder.
type prefix struct {
	bits   uint64
	length int
}

func (p prefix) begins(tail uint64) bool { return tail&ones(p.length) == p.bits }

func newBlock(quotients, width int) block {
	return block{bitString: newBitString(quotients), quotients: uint16(quotients), width: uint16(width)}
}

// run returns the range of entries that have a quotient.
func (b *block) run(quotient int) (first, end int) {
	first, count := b.unary(0, quotient)
	return first, first + count
}

func (b *block) remainderAt(entry int) int {
	return int(b.quotients) + int(b.entries) + entry*int(b.width)
}

func (b *block) remainder(entry int) uint64 { return b.get(b.remainderAt(entry), int(b.width)) }

func (b *block) lengthsAt() int { return b.remainderAt(int(b.entries)) }

// adaptivityBits counts the adaptivity bits of all entries. Each is stored with
// one bit of its entry's length.
func (b *block) adaptivityBits() int { return (b.length - b.lengthsAt() - int(b.entries)) / 2 }

// locate returns where an entry's unary length and its adaptivity bits begin.
func (b *block) locate(entry int) (lengthAt, bitsAt, length int) {
	before, length := b.unary(b.lengthsAt(), entry)
	return b.lengthsAt() + entry + before, b.length - b.adaptivityBits() + before, length
}

func (b *block) prefix(entry int) prefix {
	_, at, length := b.locate(entry)
	return prefix{b.get(at, length), length}
}

// setPrefix makes an entry's adaptivity bits the first length bits of tail.
// Here and below, later sections change first, so that positions stay valid.
func (b *block) setPrefix(entry int, tail uint64, length int) {
	lengthAt, bitsAt, old := b.locate(entry)
	b.remove(bitsAt, old)
	b.insert(bitsAt, length, tail)
	b.remove(lengthAt, old)
	b.insert(lengthAt, length, ones(length))
}

// add stores an entry without adaptivity bits, and returns its number.
func (b *block) add(quotient int, remainder uint64) (entry int) {
	entry, _ = b.run(quotient)
	b.insert(b.skipZeros(b.lengthsAt(), entry), 1, 0)
	b.insert(b.remainderAt(entry), int(b.width), remainder)
	b.insert(quotient+entry, 1, 1)
	b.entries++
	return entry
}

func (b *block) drop(quotient, entry int) {
	b.setPrefix(entry, 0, 0)
	b.remove(b.skipZeros(b.lengthsAt(), entry), 1)
	b.remove(b.remainderAt(entry), int(b.width))
	b.remove(quotient+entry, 1)
	b.entries--
}
