// Package ngram defines the hashed byte n-grams of a key, for the model that
// scores them and the trainer that fits it.
package ngram

import (
	"encoding/binary"
	"math/bits"

	"github.com/bfl/bfl/internal/kernel"
)

// Orders is a set of n-gram lengths from 1 to 4: bit n−1 stands for length n.
type Orders uint8

// Every byte of a key has a window of four: the byte before, itself and the two
// after. Zeros beyond the key's ends act as begin and end marks.
var hashes = [4]kernel.GramOrder{
	{Mask: 0x0000ff00, Multiplier: 0x9e3779b1},
	{Mask: 0x00ffff00, Multiplier: 0x85ebca6b},
	{Mask: 0x00ffffff, Multiplier: 0xc2b2ae35},
	{Mask: 0xffffffff, Multiplier: 0x27d4eb2f},
}

// A Hasher maps n-grams to the slots of a table. Its Weights are for its user.
type Hasher = kernel.Grams

// NewHasher returns the Hasher for a table of 2^tableBits slots.
func NewHasher(orders Orders, tableBits uint) Hasher {
	h := Hasher{Shift: uint64(32 - tableBits)}
	for ; orders != 0; orders &= orders - 1 {
		h.Orders[h.Count] = hashes[bits.TrailingZeros8(uint8(orders))]
		h.Count++
	}
	return h
}

// AppendSlots appends the slot of each n-gram of key.
func AppendSlots(slots []uint32, h *Hasher, key []byte) []uint32 {
	for _, order := range h.Orders[:h.Count] {
		window := firstWindow(key)
		for i := range key {
			window >>= 8
			if i+2 < len(key) {
				window |= uint32(key[i+2]) << 24
			}
			slots = append(slots, window&order.Mask*order.Multiplier>>(h.Shift&31))
		}
	}
	return slots
}

// Sum adds up the weights at the slots of key. It wraps around on overflow.
func Sum(h *Hasher, key []byte) int32 {
	if len(key) == 0 {
		return 0
	}
	weights, shift, first := h.Weights[kernel.WeightPadding:], h.Shift&31, firstWindow(key)
	var sum int32
	for _, order := range h.Orders[:h.Count] {
		window := first
		for _, b := range key[min(2, len(key)):] {
			window = window>>8 | uint32(b)<<24
			sum += int32(weights[window&order.Mask*order.Multiplier>>shift])
		}
		sum += int32(weights[window>>8&order.Mask*order.Multiplier>>shift])
		if len(key) > 1 {
			sum += int32(weights[window>>16&order.Mask*order.Multiplier>>shift])
		}
	}
	return sum
}

// firstWindow returns the window of the place before the key's first byte.
func firstWindow(key []byte) uint32 {
	switch len(key) {
	case 0:
		return 0
	case 1:
		return uint32(key[0]) << 16
	default:
		return uint32(binary.LittleEndian.Uint16(key)) << 16
	}
}
