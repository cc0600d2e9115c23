package dynamic

import (
	"encoding/binary"
	"math/bits"
)

// A bitString packs fields of up to 64 bits at any position, lowest bit first.
// Unlike the write-once fields of a filter file, they can be changed and moved.
type bitString struct {
	words  []uint64
	length int
}

func newBitString(length int) bitString {
	return bitString{make([]uint64, (length+63)/64), length}
}

// ones returns a value whose low width bits are set.
func ones(width int) uint64 { return 1<<width - 1 }

func (s *bitString) get(at, width int) uint64 {
	if width == 0 {
		return 0
	}
	word, shift := at/64, at%64
	value := s.words[word] >> shift
	if shift+width > 64 {
		value |= s.words[word+1] << (64 - shift)
	}
	return value & ones(width)
}

func (s *bitString) set(at, width int, value uint64) {
	if width == 0 {
		return
	}
	word, shift, mask := at/64, at%64, ones(width)
	value &= mask
	s.words[word] = s.words[word]&^(mask<<shift) | value<<shift
	if shift+width > 64 {
		s.words[word+1] = s.words[word+1]&^(mask>>(64-shift)) | value>>(64-shift)
	}
}

// insert makes room for a field at a position, and stores it.
func (s *bitString) insert(at, width int, value uint64) {
	if width == 0 {
		return
	}
	end := s.length
	s.resize(end + width)
	for end > at {
		step := min(64, end-at)
		end -= step
		s.set(end+width, step, s.get(end, step))
	}
	s.set(at, width, value)
}

// remove closes up a field.
func (s *bitString) remove(at, width int) {
	if width == 0 {
		return
	}
	end := s.length - width
	for ; at < end; at += 64 {
		step := min(64, end-at)
		s.set(at, step, s.get(at+width, step))
	}
	s.set(end, width, 0)
	s.resize(end)
}

// resize keeps no spare words, so that the space reported is the space held.
func (s *bitString) resize(length int) {
	if count := (length + 63) / 64; count != len(s.words) {
		words := make([]uint64, count)
		copy(words, s.words)
		s.words = words
	}
	s.length = length
}

// unary reads number i of the numbers that begin at start, each written as that
// many ones and then a zero. It also returns the sum of the numbers before it.
func (s *bitString) unary(start, i int) (before, value int) {
	at := s.skipZeros(start, i)
	return at - start - i, s.skipZeros(at, 1) - at - 1
}

// skipZeros returns the position after the next count zeros, which must exist.
func (s *bitString) skipZeros(at, count int) int {
	for count > 0 {
		zeros := ^s.words[at/64] >> (at % 64)
		if here := bits.OnesCount64(zeros); here < count {
			at, count = at+64-at%64, count-here
			continue
		}
		for range count - 1 {
			zeros &= zeros - 1
		}
		return at + bits.TrailingZeros64(zeros) + 1
	}
	return at
}

func (s *bitString) appendTo(data []byte) []byte {
	for _, word := range s.words {
		data = binary.LittleEndian.AppendUint64(data, word)
	}
	return data
}
